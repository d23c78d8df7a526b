import plant
from controllers.setup import full_model


def test_a_linear_model_is_shared_only_by_equal_points_of_one_plant():
    furnace = plant.create("melting-zone")
    point = furnace.operating_point()
    model = full_model(furnace, point, [])
    assert full_model(furnace, furnace.operating_point(), []) is model
    hotter = furnace.operating_point(blast_temperature=1423.15)
    assert (full_model(furnace, hotter, []).gains == furnace.linearize(hotter).gains).all()
    assert (furnace.linearize(hotter).gains != model.gains).any()
    assert full_model(plant.create("melting-zone"), point, []) is not model
