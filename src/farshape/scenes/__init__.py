"""Obstacles as users describe them: in the config, in a scene file, or to the library."""
