"""The physics: one model a module or package. Nothing here knows of ranks or result files."""
