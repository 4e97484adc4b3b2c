"""What a model or a fit hands out under an attribute, such as ``fit.priors``."""


class Accessor:
    def __repr__(self) -> str:
        offered = [name for name in dir(type(self)) if not name.startswith("_")]
        return f"{type(self).__name__}: {', '.join(offered)}"
