"""The exact method, which the paper does not have: decomposition by the price of airtime.

"The exact method" in docs/theory.md derives it. Read the files in this order:

    method.py          from instances to the kernel and back
    decomposition.py   the loop: clear, place, cut and split each part, until all are done
    parts.py           what the loop knows of each part
    price_search.py    step 1, Clear
    cut.py             steps 2 to 4, Place, Cut and Split
    cut_level.py       the prices other than the clearing one, which keep the splits balanced
"""
