"""Surveys that have not been flown: plans, noise and a made-up field."""
