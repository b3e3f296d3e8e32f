"""The analyses of all the cores of one run of `infer`."""
