"""What a model is once its defaults are resolved: the one thing that is saved, fitted and analysed."""
