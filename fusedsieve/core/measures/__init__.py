"""Scoring an answer: its objective, its loss at each point, and the tolerance on those."""
