from irmxne.report import tables
from irmxne.report.view import View, menu


class Plot(View):
    """Every score of every method on one set of data."""

    name = "summary"
    type = "table"
    options = {"data": menu(lambda results: results.sets)}
    draw = tables.summary

    def plot(self, df, data):
        return self.chart(df, data).data
