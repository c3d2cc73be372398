"""Many fits: workers, file inputs and the reuse of saved fits."""
