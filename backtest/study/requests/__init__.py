"""The tables of a study file that ask for reruns: stresses, sweeps and searches."""
