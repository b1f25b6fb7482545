from irmxne.report import charts, scores
from irmxne.report.view import View, menu

SCORES = (
    scores.F1,
    scores.PRECISION,
    scores.RECALL,
    scores.PAPER_PRECISION,
    scores.PAPER_RECALL,
    scores.N_SOURCES,
    scores.RATIO,
)


class Plot(View):
    """Precision, recall and other scores along a sweep of amplitudes."""

    name = "score_against_amplitude"
    type = "scatter"
    options = {
        "data": menu(lambda results: results.sweeps),
        "score": menu(lambda results: results.known(*SCORES)),
    }
    draw = charts.score_against_amplitude

    def plot(self, df, data, score):
        return self.chart(df, data, score).data
