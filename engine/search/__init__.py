"""Finds the samples that inform each target: by neighborhood rules, or in blended patches."""
