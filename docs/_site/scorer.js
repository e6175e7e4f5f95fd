// Sphinx's own scores, but with the manual's pages ahead of the notebooks.
var Scorer = {
  score: ([page, , , , score]) => (page.startsWith("notebooks/") ? score / 2 : score),
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
