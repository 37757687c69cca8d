import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known import DISTANCE, SURVEYED, Notes, drift_samples, reference, square_lattice, surveyed
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from soilmapper.core import ClassCoding, InputError, Samples, SoilClasses, Targets
from soilmapper.core.methods.forest.class_forest import ClassForest
from soilmapper.core.methods.forest.importance import LOCATION
from soilmapper.core.methods.forest.trees import Responses, _Level
from soilmapper.core.runtime.monitor import UNWATCHED
from soilmapper.core.uncertainty.class_calibration import ClassCalibration, Estimates

SMALL = SoilClasses(SURVEYED, trees=50)
CODES = np.array([3.0, 7, 20, 21])


def true_probabilities(x, y, first, second, kind):
    logits = [2 * first, 2.5 * np.isin(kind, (1, 3)) - 1, (x - 500) / 200, 0 * x - 1.5]
    return special.softmax(np.column_stack(logits), axis=1)


def survey(count, seed, truth=true_probabilities):
    """With the probabilities from which the classes were drawn."""
    places = surveyed(lambda x, *_: x, count, seed)
    chances = truth(*places.coordinates.T, *places.covariates.T)
    draws = np.random.default_rng(seed + 1000).random((count, 1))
    return places.with_values(CODES[(draws > chances.cumsum(axis=1)).sum(axis=1)]), chances


@pytest.fixture(scope="module")
def model():
    return SMALL.fit(survey(400, 0)[0])


@pytest.mark.slow
def test_it_is_at_least_as_good_as_rangers_probability_forest():
    places, [theirs] = drift_samples("distance", "soil"), reference("classes")
    samples = Samples(places.coordinates, places.covariates[:, 1], places.covariates[:, :1])
    fold, found = np.arange(len(samples)) % 5, []
    for turn in range(5):
        fitted = SoilClasses([DISTANCE], trees=100).fit(samples[fold != turn])
        found.append(fitted.validate(samples[fold == turn]).scores())
    accuracy, brier_score = np.mean(found, axis=0)
    assert brier_score <= float(theirs["brier"])
    # One sample is 0.0065.
    assert accuracy >= float(theirs["accuracy"]) - 0.007


def test_probabilities_areas_and_stated_scores_match_a_simulated_truth(model):
    others, truth = survey(4000, 1)
    found = model.probabilities(others.places)
    assert_array_equal(model.classes, CODES)
    assert_allclose(found.sum(axis=1), 1)
    assert np.abs(found - truth).mean() < np.abs(truth.mean(axis=0) - truth).mean() / 2
    assert_allclose(found.mean(axis=0), truth.mean(axis=0), atol=0.04)
    # Wherever a class has about some probability, it has that share.
    groups = np.minimum(found * 5, 4).astype(int).ravel()
    gaps = np.bincount(groups, (found - truth).ravel()) / np.bincount(groups)
    assert np.abs(gaps).max() < 0.06
    assert_allclose(model.validate().scores(), model.validate(others).scores(), atol=0.05)
    assert model.validate().skill().is_gain


def test_the_prediction_is_the_likeliest_class_and_nan_without_a_covariate(model):
    targets = survey(30, 2)[0].places
    targets.covariates[0, 0], targets.covariates[1, 2] = np.nan, 99
    found, probabilities = model.predict(targets), model.probabilities(targets)
    assert np.isnan([found.value[0], found.uncertainty[0], *probabilities[0]]).all()
    assert_array_equal(found.value[1:], CODES[probabilities[1:].argmax(axis=1)])
    assert_allclose(found.uncertainty[1:], 1 - probabilities[1:].max(axis=1))
    assert found.extrapolation[1] >= 1
    assert np.isnan(model.predict(targets[:1]).value).all()
    assert model.probabilities(targets[:0]).shape == (0, 4)


def test_the_scores_equal_plain_sums_and_a_new_class_counts_as_wrong(model, notes):
    others = survey(60, 3)[0]
    others.values[:4], others.covariates[-1, 0] = 5, np.nan
    checked, kept = model.validate(others, notes), others[:-1]
    assert "leaves out 1 of 60 points" in notes.warned
    assert_array_equal(checked.classes, [3, 5, 7, 20, 21])
    found, predicted = model.probabilities(kept.places), model.predict(kept.places).value
    squares = ((found - (kept.values[:, None] == CODES)) ** 2).sum(axis=1) + (kept.values == 5)
    assert_allclose(checked.scores(), [np.mean(predicted == kept.values), squares.mean()])
    for (row, column), count in np.ndenumerate(checked.confusion()):
        is_pair = (kept.values == checked.classes[row]) & (predicted == checked.classes[column])
        assert count == is_pair.sum()
    commonest = CODES[model.counts.argmax()]
    assert checked.baseline().accuracy == np.mean(kept.values == commonest)


def test_the_variables_that_decide_the_class_rank_first(model):
    names = [item.name for item in model.importance()]
    assert set(names[:3]) == {"first", "class", LOCATION}


def test_neither_order_origin_threads_nor_batches_matter(model):
    samples, order = model.samples, np.random.default_rng(0).permutation(400)
    moved = Samples(samples.coordinates + 4e6, samples.values, samples.covariates)[order]
    other = pickle.loads(pickle.dumps(SoilClasses(SURVEYED, trees=50, threads=1).fit(moved)))
    many = survey(3500, 4)[0].places
    few = Targets(many.coordinates[::100] + 4e6, many.covariates[::100])
    assert_allclose(other.probabilities(few), model.probabilities(many)[::100], atol=1e-4)


def test_noise_shows_no_skill_and_gets_the_shares():
    def noise(x, *_):
        return np.tile([0.5, 0.3, 0.15, 0.05], (len(x), 1))

    fitted = SMALL.fit(survey(200, 0, noise)[0])
    assert not fitted.validate().skill().is_gain
    found = fitted.probabilities(survey(500, 1)[0].places)
    assert np.abs(found - fitted.counts / 200).mean() < 0.04


def test_far_from_the_samples_it_is_less_sure():
    points = square_lattice((0, 0), 100, 12)
    patches = (np.sin(points[:, 0] / 9) > 0) + 2.0 * (np.sin(points[:, 1] / 9) > 0)
    fitted = SoilClasses(trees=50).fit(Samples(points, patches))
    near, far = fitted.predict([[14, 14], [400, 400]]).uncertainty
    assert near < 0.1
    assert far > 0.5


def test_clustered_samples_are_held_out_in_blocks():
    generator = np.random.default_rng(0)
    centres, kinds = generator.uniform(0, 1000, (20, 2)), generator.integers(3, size=20)
    points = np.repeat(centres, 6, axis=0) + generator.normal(0, 3, (120, 2))
    checked = SoilClasses(trees=25).fit(Samples(points, np.repeat(kinds, 6))).validate()
    assert checked.splits.is_matched
    assert checked.scores().accuracy < 0.7


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(2, 6))
def test_the_gain_of_a_cut_is_the_fall_of_ginis_impurity(seed, classes):
    generator = np.random.default_rng(seed)
    nodes = np.repeat(np.arange(3), 12)
    members = np.sort(generator.integers(classes, size=(3, 12))).ravel()
    weights, features = generator.integers(1, 4, 36) * 1.0, generator.normal(size=(36, 1))
    starts, sizes = np.array([0, 12, 24]), np.bincount(nodes, weights)
    responses = Responses(members, members, members, True)
    level = _Level(features, responses, np.arange(36), nodes, weights, starts, sizes)
    [cuts], [gains] = level._gains(np.zeros((1, 3), int), generator.random((1, 1, 3)))

    def impurity(is_in):
        counts = np.bincount(members[is_in], weights[is_in])
        return counts.sum() - (counts**2).sum() / counts.sum()

    for node, is_right in enumerate(features[:, 0] > cuts[:, None]):
        own = nodes == node
        fall = impurity(own) - impurity(own & is_right) - impurity(own & ~is_right)
        assert gains[node] * sizes[node] == pytest.approx(fall)


def test_the_shrunk_shares_equal_a_walk_down_each_tree(model):
    known = model.estimator.known.rows(np.arange(0, 400, 5))
    forest = ClassForest.grow(known, 25, 10, 0, UNWATCHED, 1)
    [(views, trees, _, counts)], expected = forest.groves, []
    features, indicators = views.features(known.places), np.eye(4)[known.members]
    for node, drawn in enumerate(counts.astype(float)):
        shares = drawn @ indicators / drawn.sum()
        while not trees.is_leaf[node]:
            is_right = features[:, trees.column[node]] > trees.threshold[node]
            kept = drawn * (is_right == is_right[0])
            change = kept @ indicators / kept.sum() - drawn @ indicators / drawn.sum()
            shares = shares + change / (1 + 10 / drawn.sum())
            node, drawn = trees.left[node] + is_right[0], kept
        expected.append(shares)
    first = known.places.rows(slice(1))
    assert_allclose(forest.probabilities(first, UNWATCHED)[0], np.mean(expected, 0), atol=1e-6)
    out_of_bag = np.mean(np.compress(counts[:, 0] == 0, expected, axis=0), axis=0)
    assert_allclose(forest.probabilities(first, UNWATCHED, np.r_[0])[0], out_of_bag, atol=1e-6)


@settings(max_examples=6)
@given(st.integers(0, 99), st.sampled_from([20, 120]), st.booleans())
def test_the_shares_nearby_equal_a_plain_weighing_of_the_nearest(seed, count, leaves_out):
    samples = survey(count, seed)[0]
    # Of two classes at one place, the sample that is left out must not vote in place of the other.
    samples.coordinates[1], samples.values[:2] = samples.coordinates[0], CODES[:2]
    fitted = SoilClasses(SURVEYED, trees=25).fit(samples)
    known, samples = fitted.estimator.known, fitted.samples
    targets = samples.places if leaves_out else survey(300, seed + 1)[0].places
    found = fitted.estimator.at(targets, UNWATCHED, np.arange(count) if leaves_out else None)
    for row, place in enumerate(targets.coordinates):
        distances = np.hypot(*(samples.coordinates - place).T)
        nearest = [at for at in distances.argsort() if not (leaves_out and at == row)][:25]
        way = distances[nearest] / distances[nearest[-1]]
        sums = np.bincount(known.members[nearest], (1 - way) / (1 + 5 * way), known.classes)
        sums += 1.2 * known.shares
        assert_allclose(found.nearby[row], sums / sums.sum())
        assert found.distances[row] == pytest.approx(distances[nearest[0]])


def test_calibration_undoes_a_known_distortion():
    samples, truth = survey(4000, 5)
    members, shares = CODES.searchsorted(samples.values), np.tile(truth.mean(axis=0), (4000, 1))
    timid = np.sqrt(truth * shares) * [1, 1.5, 1, 1]
    near = Estimates(timid / timid.sum(axis=1, keepdims=True), shares, shares, np.ones(4000))
    far = near._replace(distances=np.full(4000, 10.0))
    calibration = ClassCalibration.fit(near, members, far, members[::-1])
    assert np.abs(near.forest - truth).mean() > 0.06
    assert np.abs(calibration.apply(near) - truth).mean() < 0.015
    assert np.abs(calibration.apply(far) - shares).mean() < 0.015


def test_repeats_count_once_and_conflicts_are_told():
    samples, notes = survey(40, 0)[0], Notes()
    other = samples[:1].with_values(CODES[samples.values[0] != CODES][:1])
    fitted = SMALL.fit(Samples.joined([samples, samples[:6], other]), notes)
    assert len(fitted.samples) == 41
    assert "Left out 6 rows with the same location and class as another row" in notes.informed
    assert "Found 1 sample at the same location as a sample of a different class" in notes.warned


@pytest.mark.parametrize(
    ("values", "message"),
    [(np.ones(40), "same class"), (np.arange(40.0), "40 classes among 40 samples.*automatic map")],
)
def test_one_class_and_measurements_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        SMALL.fit(survey(40, 0)[0].with_values(values))


@settings(max_examples=12)
@given(st.integers(5, 14), st.integers(0, 99), st.booleans())
def test_tiny_surveys_give_probabilities(count, seed, is_on_a_line):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 100, (count, 2)) * [1, not is_on_a_line]
    classes = np.r_[0, 1, generator.integers(4, size=count - 2)]
    fitted = SoilClasses(trees=25).fit(Samples(points, classes), notes := Notes())
    found = fitted.probabilities([*points, [1e4, 0]])
    assert "unreliable" in notes.warned
    assert (found > 0).all()
    assert_allclose(found.sum(axis=1), 1)
    assert 0 < fitted.validate().scores().brier_score < 2


@pytest.mark.parametrize(
    ("labels", "fewest", "names"),
    [
        (["b10", "B2", "a"], 1, {1: "a", 2: "B2", 3: "b10"}),
        ([21, 3, 3], 1, {3: "3", 21: "21"}),
        ([0, 1], 1, {1: "0", 2: "1"}),
        ([1101, 5], 1, {1: "5", 2: "1101"}),
        (["01", "2"], 1, {1: "01", 2: "2"}),
        ([4, 4, 9, 2], 2, {4: "4", 10: "Other"}),
        (["Other", "Other", "a", "b"], 2, {1: "Other", 2: "Other_2"}),
        (["a", "a", "b"], 2, {1: "a", 2: "b"}),
    ],
)
def test_classes_keep_small_codes_and_rare_ones_merge(labels, fewest, names):
    coding = ClassCoding.of(labels, fewest)
    assert coding.names == names
    assert set(coding.codes(labels)) == set(names)
    assert np.isnan(coding.codes(["unknown"])).all()
    assert coding.extended(["unknown", *labels]).codes(["unknown"]) == max(names) + 1
