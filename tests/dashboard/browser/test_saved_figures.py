import plotly.graph_objects as go
import plotly.io as pio


def test_a_figure_saved_by_plotlys_own_functions_has_no_upload_button(blank, fitted, tmp_path):
    figure = fitted.plot_slices()
    parts = [
        pio.to_html(figure, full_html=False, div_id="ours"),
        pio.to_html(go.Figure(figure.data), full_html=False, div_id="rebuilt", include_plotlyjs=False),
    ]
    (tmp_path / "figures.html").write_text("<!doctype html><meta charset=utf-8>" + "".join(parts), encoding="utf-8")
    blank.driver.get((tmp_path / "figures.html").as_uri())

    def buttons(id):
        found = blank.until(lambda: blank.all(f"#{id} .modebar-btn"))
        return {button.get_attribute("data-title") for button in found}

    assert buttons("rebuilt") - buttons("ours") == {"Share chart..."}
