"""From a study file to results and prices."""
