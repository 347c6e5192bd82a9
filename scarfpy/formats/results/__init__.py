"""Recognisers' results as JSON or tables, which serve both as transcripts and as n-best lists.

A module here that declares a `Producer` teaches every command one more tool's JSON.
"""
