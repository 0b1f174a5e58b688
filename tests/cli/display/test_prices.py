import dtc_jax as dtc
from dtc_jax.cli.display import prices


def test_each_entry_of_a_matrix_gets_a_column():
    model = dtc.Wishart.guess(0.04, 0.04)
    found = prices.parameter_entries(model)
    assert len(found) == 16
    assert (found["Q[0,1]"], found["Q[1,0]"]) == (model.Q[0, 1], model.Q[1, 0])
