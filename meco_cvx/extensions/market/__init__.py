"""Time sharing where a mobile's gain differs from one piece of airtime to the next.

A *cell* is one epoch of one subchannel, and a *pair* is a mobile and a cell in its window. Fading,
changes of gain online and OFDMA's relaxation are all this problem: P1 with g_kn in place of g_k.
"""
