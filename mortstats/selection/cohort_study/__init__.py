"""The protocol of Iwanik (2007): which diffusion, if any, the cohorts follow."""
