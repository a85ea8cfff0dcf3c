"""What a study can ask for beyond its base run: stresses, sweeps and searches."""
