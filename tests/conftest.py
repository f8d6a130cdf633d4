import os
import signal

# Tests are of the compiled kernels, unless they say otherwise.
os.environ["MECO_ALWAYS_COMPILE"] = "1"

# A shell starts a background job with Ctrl-C ignored, and the tests that press it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)
