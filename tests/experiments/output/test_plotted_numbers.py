from chaingames.environments.charts import Chart, Series
from chaingames.experiments.output.plots.charts import draw_chart
from chaingames.experiments.output.plots.plotted_numbers import plotted_numbers
from chaingames.experiments.output.plots.style import fill_look, line_look


def numbers(*series):
    return plotted_numbers(draw_chart(Chart("chart", "", "x", "y", series))).set_index("series")


def test_lines_and_bands_give_the_numbers_that_were_drawn():
    table = numbers(Series("mean", [1, 2], [3, 5]), Series("range", [1, 2], [2, 4], "band", [4, 7]))
    assert table.loc["mean", ["x", "y"]].to_numpy().tolist() == [[1, 3], [2, 5]]
    assert table.loc["range", ["x", "y", "y_upper"]].to_numpy().tolist() == [[1, 2, 4], [2, 4, 7]]


def test_bars_go_by_their_names():
    table = numbers(*(Series(name, ["port", "ship"], own, "bars") for name, own in {"a": [1, -2], "b": [3, 4]}.items()))
    assert table[["x", "y"]].to_numpy().tolist() == [["port", 1], ["ship", -2], ["port", 3], ["ship", 4]]


def test_looks_differ_without_their_colours():
    assert len({(line_look(index)["linestyle"], line_look(index)["marker"]) for index in range(16)}) == 16
    assert len({fill_look(index)["hatch"] for index in range(7)}) == 7
