"""What flow to build: the checked values, the TOML reader and the presets."""
