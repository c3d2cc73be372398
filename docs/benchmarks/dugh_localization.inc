.. _benchmark-dugh-localization:

Localisation over window length, AR order and SNR
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Template head, 64 electrodes, 2052 fixed sources, one trial. Three random sources
are each their own AR process. The noise is independent across electrodes, and white
or AR(1) with a coefficient of 0.9 in time. Each cell is the earth mover's distance
in mm / the time-course error, as means of 6 cases that all methods share. "Plain"
is ``sparsity=0``, and eLORETA has ``lambda2=0.05``. As in the paper, the data come
from the solver's own head, so the fits have ``head_error="none"``.
Command: ``python -m benchmarks dugh_localization``.

=====  ===  =====  ===  ===========  ===========  ===========  ===============  ===========  ===========
Noise  T    Order  dB   Champagne    Thin         Full         Plain Champagne  Plain thin   eLORETA
=====  ===  =====  ===  ===========  ===========  ===========  ===============  ===========  ===========
white  20   2      5.4  2.4 / 0.02   2.5 / 0.02   2.4 / 0.02   13.0 / 0.04      12.9 / 0.03  50.9 / 0.05
white  100  2      5.4  0.6 / 0.02   0.6 / 0.02   0.5 / 0.02   6.1 / 0.03       6.7 / 0.03   51.2 / 0.09
white  50   5      5.4  0.8 / 0.02   0.9 / 0.02   0.6 / 0.02   8.0 / 0.03       8.4 / 0.03   51.7 / 0.09
white  50   2      1.7  7.8 / 0.07   7.9 / 0.07   7.7 / 0.07   13.1 / 0.06      14.3 / 0.05  52.3 / 0.14
AR(1)  20   2      5.4  2.7 / 0.03   2.6 / 0.03   2.6 / 0.03   30.8 / 0.05      17.8 / 0.03  50.9 / 0.02
AR(1)  100  2      5.4  0.7 / 0.02   1.0 / 0.02   0.9 / 0.02   13.9 / 0.04      8.2 / 0.03   51.0 / 0.07
AR(1)  50   5      5.4  9.2 / 0.03   8.0 / 0.03   8.8 / 0.03   23.6 / 0.05      12.5 / 0.03  51.5 / 0.05
AR(1)  50   2      1.7  10.5 / 0.07  10.4 / 0.07  10.4 / 0.07  32.4 / 0.09      21.0 / 0.07  52.6 / 0.09
=====  ===  =====  ===  ===========  ===========  ===========  ===============  ===========  ===========
