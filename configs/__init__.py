"""Installed as `mpisim.configs`, so that `mpisim example` finds these files."""
