"""The ways in which a problem may differ from the paper's, one a folder.

A folder's ``rules.py`` is for the judge, and its ``model.py`` for the solver. They share no code.
"""
