import pytest


@pytest.fixture(scope="module")
def no_c_compiler():
    """PyTensor would otherwise compile the body of a loop to C, even under the Python linker."""
    import pytensor

    with pytensor.config.change_flags(cxx=""):
        yield
