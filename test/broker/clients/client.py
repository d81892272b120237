import queue, sys
import stomp

port, version = int(sys.argv[1]), sys.argv[2]
frames = queue.Queue()


class Listener(stomp.ConnectionListener):
    def on_message(self, frame):
        frames.put(frame)


connection = getattr(stomp, "Connection" + version.replace(".", ""))([("127.0.0.1", port)])
connection.set_listener("", Listener())
connection.connect("guest", "guest", wait=True)
for body, end in [("aborted", connection.abort), ("héllo", connection.commit)]:
    transaction = connection.begin()
    connection.send("/queue/q", body, headers={"note": "a:b"}, transaction=transaction)
    end(transaction)
connection.subscribe("/queue/q", id="1", ack="client")
frame = frames.get(timeout=30)
ids = {"1.0": [frame.headers["message-id"]], "1.1": [frame.headers["message-id"], "1"], "1.2": [frame.headers.get("ack")]}
connection.ack(*ids[version])
connection.disconnect(receipt="bye")
print(frame.body, frame.headers["note"])
