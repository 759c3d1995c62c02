"""Every name, parameter, flag, key and column of a release is still there. `make.py` says how a release is added."""

import copy

import pytest

from released.surface import HERE, RELEASES, broken, key_paths, parameters, stored, surface

FIRST = stored(HERE / "0.1.0")


@pytest.fixture(scope="module")
def present(tmp_path_factory):
    return surface(tmp_path_factory.mktemp("surface"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_promises_of_a_release_are_kept(release, present):
    faults = broken(stored(release), present)
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("place", "lost"),
    [
        (["names", "importable"], "labauto.embed"),
        (["names", "result.json keys"], "misfit"),
        (["calls"], "$ labauto export"),
        (["calls", "$ labauto run"], "--seed"),
        (["keys"], "bench.calibration.from"),
    ],
)
def test_a_loss_is_named_and_a_gain_is_not(place, lost):
    smaller = holder = copy.deepcopy(FIRST)
    for key in place:
        holder = holder[key]
    holder.remove(lost) if isinstance(holder, list) else holder.pop(lost)
    (fault,) = broken(FIRST, smaller)
    assert lost in fault
    assert broken(smaller, FIRST) == []


@pytest.mark.parametrize(
    ("later", "kept"),
    [
        (lambda a, b=1, new=0, *, c=None, newer=0: 0, True),
        (lambda a=0, b=1, c=None: 0, True),
        (lambda a, b=1, *, c=None, new: 0, False),
        (lambda a, new=0, b=1, *, c=None: 0, False),
        (lambda a, b=2, *, c=None: 0, False),
        (lambda a, b=1, *, c: 0, False),
        (lambda a, *, b=1, c=None: 0, False),
        (lambda a, /, b=1, *, c=None: 0, False),
        (lambda renamed, b=1, *, c=None: 0, False),
    ],
)
def test_a_signature_may_only_grow(later, kept):
    def of(function):
        return {"names": {}, "calls": {"f": parameters(function)}, "keys": {}}

    assert (not broken(of(lambda a, b=1, *, c=None: 0), of(later))) == kept


NUMBER = {"type": "number"}
SWEEP = {"properties": {"start": NUMBER}, "required": ["start"]}
SEGMENTS = {"properties": {"segments": NUMBER}, "required": ["segments"]}


@pytest.mark.parametrize(
    ("later", "kept"),
    [
        ({"noise": {"anyOf": [NUMBER, SEGMENTS]}, "sweep": SWEEP}, True),
        ({"noise": NUMBER, "sweep": {"oneOf": [SWEEP, SEGMENTS]}, "new": SEGMENTS}, True),
        ({"noise": NUMBER, "sweep": {"properties": {"start": NUMBER, "new": NUMBER}, "required": ["new"]}}, False),
        ({"noise": NUMBER, "sweep": {"items": SWEEP}}, False),
    ],
)
def test_a_key_may_gain_alternatives(later, kept):
    def of(keys):
        return {"names": {}, "calls": {}, "keys": key_paths([{"properties": keys}], {}, "sequence")}

    assert (not broken(of({"noise": NUMBER, "sweep": SWEEP}), of(later))) == kept
