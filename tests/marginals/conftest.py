import pytest

from bayesflood.marginals import MARGINALS


@pytest.fixture(params=MARGINALS.values(), ids=list(MARGINALS))
def family(request):
    return request.param
