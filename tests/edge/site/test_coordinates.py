import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.site.coordinates import parse_coordinates


@pytest.mark.parametrize(
    "typed",
    [
        "34.5, -125.25",
        " (34.5,−125.25)\n",
        "34,5 -125,25",
        "34,5; -125,25",
        "34.5° N, 125.25° W",
        "125.25W 34.5N",
        "34°30′0″ N  125°15′0″ W",
        "34°30'00.0\"N 125°15'00.0\"W",
        "N 34° 30.000' W 125° 15.000'",
        "북위 34도 30분, 서경 125도 15분",
        "３４.５，－１２５.２５",
        "geo:34.5,-125.25?z=3",
        "https://maps.example/place/@30.1,-120.1,9z/data=!3d34.5!4d-125.25",
        "https://maps.example/?ll=34.5%2C-125.25",
    ],
)
def test_each_spelling_gives_the_same_position(typed):
    assert parse_coordinates(typed) == (34.5, -125.25)


@pytest.mark.parametrize(
    "typed", ["", "34.5", "34,5", "34N 35S", "-34S 125E", "34°61'N 125°0'E", "1, 2, 3", "1 " * 9999]
)
def test_what_is_not_plainly_a_position_is_refused(typed):
    assert parse_coordinates(typed) is None


@given(st.floats(-90, 90), st.floats(-180, 180), st.text("NSEW°'\" ,.-0123456789", max_size=30))
def test_decimals_come_back_and_noise_raises_nothing(latitude, longitude, noise):
    found = parse_coordinates(f"{latitude:.6f}, {longitude:.6f}")
    assert found == pytest.approx((latitude, longitude), abs=1e-6)
    assert len(parse_coordinates(noise) or (0, 0)) == 2
