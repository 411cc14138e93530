"""The server's cluster is for synthetic studies, and gets no patient's data."""

from dataclasses import replace

from tests.synthetic.cohorts import biobank
from tvcm.estimands.quantities import compare


def test_neither_the_servers_scheduler_nor_one_from_the_page_serves_a_comparison(desk, application, monkeypatch):
    asked, workers, store = [], compare.workers, application.extensions["tvcm"]

    def spy(scheduler, *arguments, **options):
        asked.append(scheduler)
        return workers(None, *arguments, **options)

    monkeypatch.setattr(compare, "workers", spy)
    monkeypatch.setattr(store, "config", replace(store.config, scheduler="nonsense://server"))
    desk.upload(biobank(1000, 2).to_csv(index=False).encode())
    desk.fit(id="id", time="time", response="protein_0", event_time="end", status="died", event=["1"])
    desk.ask("answers", "compare", compare_with=["protein_*"], scheduler="nonsense://page")
    assert asked == [None]
