import pytest


@pytest.fixture
def bag(tmp_path, request):
    """Writes entries of time, topic and message, with the types in the test module's `STORE`."""
    from rosbags.rosbag2 import Writer

    def bag(*entries):
        store = request.module.STORE
        with Writer(tmp_path / "bag", version=8) as writer:
            kinds = {topic: message.__msgtype__ for _, topic, message in entries}
            topics = {t: writer.add_connection(t, k, typestore=store) for t, k in kinds.items()}
            for time, topic, message in entries:
                data = store.serialize_cdr(message, kinds[topic])
                writer.write(topics[topic], round(time * 1e9), data)
        return tmp_path / "bag"

    return bag
