from radard.clients.mqtt.retries import STEADY_S, Retries


def test_a_twin_is_waited_for_longer_and_longer():
    retries = Retries()
    waits = [retries.after_loss() for _ in range(8)]
    assert waits == [0.25, 0.5, 5, 10, 20, 40, 60, 60]
    assert retries.keeps_losing
    assert max(waits) < STEADY_S


def test_a_broker_that_keeps_restarting_is_no_twin():
    retries = Retries()
    for _ in range(5):
        assert retries.after_loss() == 0.25
        assert [retries.after_failure() for _ in range(6)] == [0.5, 1, 2, 4, 5, 5]
        assert not retries.keeps_losing
