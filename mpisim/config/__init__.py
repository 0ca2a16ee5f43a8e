"""From a YAML file, as people save and type it, to a validated config."""
