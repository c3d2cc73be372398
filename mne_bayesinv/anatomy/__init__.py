"""The template head, atlases, MNI space and distances in a source space."""
