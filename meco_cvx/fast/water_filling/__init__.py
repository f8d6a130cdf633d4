"""BCD for P1 with g_kn in place of g_k: a mobile's gain differs between pieces of airtime.

A *cell* is one epoch of one subchannel, and a *pair* is a mobile and a cell in its window.
grid.py and kernels.py divide the cells, and know no peak and no circuit power. transmitters.py
fills whole cells, and knows both.
"""
