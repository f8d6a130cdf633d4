"""The exact method, which the paper does not have: decomposition by the price of airtime."""
