from burnfit.arcs.fit import fit_arc
from burnfit.inputs.index import index
from burnfit.inputs.loading import load_products
from burnfit.screening.arcs import precise_arc
from burnfit.settings import Settings


def test_a_fit_stays_in_memory_only_if_asked_and_only_until_it_is_taken(simulated):
    products, _ = load_products(index(list(simulated.glob("*2016043*.SP3")))[0])
    arc = precise_arc(products.precise["G07"])
    given = "G07", arc, arc.first, arc.last, Settings()
    kept = fit_arc(*given, keep=True)
    taken = fit_arc(*given)
    again = fit_arc(*given)
    assert taken is kept and again is not kept and (again.parameters == kept.parameters).all()
