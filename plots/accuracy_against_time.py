from irmxne.report import charts, scores
from irmxne.report.view import View, menu

SCORES = scores.F1, scores.DELTA_F1, scores.OSPA


class Plot(View):
    """Each method's final accuracy against the time it took."""

    name = "accuracy_against_time"
    type = "scatter"
    options = {
        "data": menu(lambda results: results.sets_with(scores.F1)),
        "score": menu(lambda results: results.known(*SCORES)),
    }
    draw = charts.accuracy_against_time

    def plot(self, df, data, score):
        return self.chart(df, data, score).data
