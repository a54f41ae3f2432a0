"""Built-in plugins. They register through entry points, like any other."""
