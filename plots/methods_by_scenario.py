from irmxne.report import scores, tables
from irmxne.report.view import View, menu

SCORES = (
    scores.F1,
    scores.REGRET,
    scores.PRECISION,
    scores.RECALL,
    scores.OSPA,
    scores.N_SOURCES,
    scores.RATIO,
    scores.EXPLAINED,
    scores.TIME,
)


class Plot(View):
    """One score of every method in every scenario."""

    name = "methods_by_scenario"
    type = "table"
    options = {"score": menu(lambda results: results.known(*SCORES))}
    draw = tables.by_scenario

    def plot(self, df, score):
        return self.chart(df, score).data
