.. _benchmark-scanning-saketini:

Saketini on three sources in a plane
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

After Sekihara and Nagarajan (2015), section 5.6: the CTF array about a spherical
conductor, a 1 cm grid plus the true points, three windowed sinusoids of equal
sensor power, 1200 samples, white noise and 20 factors to start from. The SNR is a
ratio of amplitudes. In the last two rows the first two sources are correlated.
The counts are of true sources among the three greatest evidences, and of those
with the greatest evidence within 15 mm.
Command: ``python -m benchmarks scanning_saketini``.

===  ===========  ====  ===================  ===========  =================================
SNR  Correlation  Form  Among the top three  Local peaks  Correlation with the true courses
===  ===========  ====  ===================  ===========  =================================
2    0            fast  3                    3            1.00, 0.99, 0.99
2    0            full  3                    3            1.00, 0.99, 0.99
1    0            fast  2                    3            0.99, 0.97, 0.97
1    0            full  2                    3            0.99, 0.97, 0.97
0.5  0            fast  1                    1            0.97, 0.91, 0.91
0.5  0            full  1                    1            0.97, 0.91, 0.91
2    0.95         fast  3                    3            0.38, 0.32, 0.99
2    1            fast  1                    1            0.13, 0.05, 1.00
===  ===========  ====  ===================  ===========  =================================
