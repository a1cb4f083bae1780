"""From a problem to solver data. Each stage imports only those before it; pyproject.toml lists their order."""
