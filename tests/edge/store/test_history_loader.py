from edge.site.settings import Site
from edge.store.history_loader import load_history


def test_the_cache_follows_the_file_and_not_its_callers(tmp_path):
    site = Site(tmp_path, "island", 0, 0, 0, "UTC", 100)
    assert load_history(site).hours == 0

    site.history_path.write_text("time,power_kw\n2024-07-01T12:00Z,1\n")
    load_history(site).columns["power_kw"][:] = 99
    assert load_history(site).columns["power_kw"].tolist() == [1]

    site.history_path.write_text("time,power_kw\n2024-07-01T12:00Z,2.5\n")
    assert load_history(site).columns["power_kw"].tolist() == [2.5]
    assert list(tmp_path.iterdir()) == [site.history_path]
