.. _benchmark-group-speed:

Time and memory of a group fit and its contrast
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Processor time for each subject, and the peak of what a second run allocates, with
one worker. The 16 heads are used again for the larger study.
Command: ``python -m benchmarks group_speed``.

========  ==============  =================  ======================  =====================
Subjects  Shared sources  Fit (s a subject)  Contrast (s a subject)  Memory (MB a subject)
========  ==============  =================  ======================  =====================
16        2               0.121              0.0201                  1.49
160       2               0.113              0.00995                 1.44
========  ==============  =================  ======================  =====================
