"""Tags: robots that are linked only to radios whose places are known.

Given the calibration they are independent, so their posterior is integrated, not just maximized.
"""
