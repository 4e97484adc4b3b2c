"""The study file, running a study, and the output folder."""
