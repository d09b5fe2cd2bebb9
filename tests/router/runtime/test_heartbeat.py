import asyncio

import uvloop

from router.runtime import heartbeat


def test_nobody_waits_for_a_process_that_has_ended(monkeypatch):
    monkeypatch.setattr(heartbeat, "LONGEST_LAG", 1e6)
    monkeypatch.setattr(heartbeat, "ASK_EVERY", 1e3)  # So only the kernel's refusal can end a wait.

    async def ask_five_times():
        ours, ended = (
            heartbeat.WorkerHeartbeat("127.0.0.1", b"token", lambda then: then()) for _ in range(2)
        )
        asyncio.get_running_loop().remove_reader(ended._socket.fileno())
        ended._socket.close()
        answers = 0
        async with asyncio.timeout(30):
            for _ in range(5):
                ours.after(ended.address, (answered := asyncio.Event()).set)
                answers += await answered.wait()
        ours.forget(ended.address)
        return answers

    assert uvloop.run(ask_five_times()) == 5
