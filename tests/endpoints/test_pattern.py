import pytest

from pnc_sdr.endpoints.pattern import PatternEndpoint
from pnc_sdr.errors import BadInput, JobFailed


def test_is_complete_once_both_ways_are():
    n1, n3 = PatternEndpoint(1, 3, 9000), PatternEndpoint(3, 1, 9000)
    while data := n1.read(283):
        n3.write(data[:7])
        n3.write(data[7:])
    assert n3.figures()["bytes_received"] == 9000
    assert not (n1.is_complete or n3.is_complete)
    n1.write(n3.read(10_000))
    assert n1.is_complete and n3.is_complete


def test_with_no_size_it_never_ends_and_can_restart():
    endpoint = PatternEndpoint()
    first = endpoint.read(5000)
    assert endpoint.is_endless and not endpoint.is_complete
    assert endpoint.read(5000) != first
    endpoint.restart()
    assert endpoint.read(5000) == first


@pytest.mark.parametrize(
    "data",
    [
        PatternEndpoint(3).read(99) + b"?",
        PatternEndpoint(1).read(100),
        PatternEndpoint(3).read(101),
    ],
    ids=["a wrong byte", "its own data", "too much"],
)
def test_refuses(data):
    with pytest.raises(JobFailed, match="not the expected pattern"):
        PatternEndpoint(1, 3, 100).write(data)


def test_refuses_a_negative_size():
    with pytest.raises(BadInput, match="size_bytes"):
        PatternEndpoint(size_bytes=-1)
