"""OFDMA: in each epoch, each subchannel serves one mobile."""
