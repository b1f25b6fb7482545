from irmxne.report import charts, scores
from irmxne.report.view import View, menu


class Plot(View):
    """Each selector's own criterion at its best selection so far."""

    name = "criterion_against_time"
    type = "scatter"
    options = {"data": menu(lambda results: results.sets_with(scores.CRITERION))}
    draw = charts.criterion_against_time

    def plot(self, df, data):
        return self.chart(df, data).data
