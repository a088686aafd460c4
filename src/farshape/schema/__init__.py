"""YAML as people save it, checked against a model: what the config and scene files share."""
