"""Stand-ins for three vendors' drivers, under python-can's own code, each with its known trap."""

import ctypes
import importlib
import sys
import threading
import time
from collections import deque
from types import SimpleNamespace

PATIENCE = 60  # s; it only ends a test that has already gone wrong


class Wire:
    """The adapter's side of the bus: a receive queue of limited size, and a record of who calls."""

    def __init__(self):
        self.room, self.overruns = 64, 0
        self.sent, self.count_sent = [], 0
        self.callers = set()  # the threads that have read or sent
        self.is_unplugged = self.is_hung = False
        self.opened = 0
        self._queue, self._is_awaited = deque(), False
        self._change = threading.Condition()

    def deliver(self, frames):
        """Returns once the host's driver code has taken them all, and waits for more."""
        with self._change:
            self.overruns += max(0, len(frames) - self.room)
            self._queue.extend(frames[: self.room])
            self._change.notify_all()
            while self._queue or not self._is_awaited:
                assert self._change.wait(PATIENCE)

    def collect(self, count):
        """What the host has sent, once that comes to `count` frames in all."""
        with self._change:
            assert self._change.wait_for(lambda: self.count_sent >= count, PATIENCE)
            sent, self.sent = self.sent, []
        return sent

    def wait(self, timeout):
        self._call()
        with self._change:
            if not self._queue and timeout:
                self._is_awaited = True
                self._change.notify_all()
                self._change.wait_for(lambda: self._queue, timeout)
                self._is_awaited = False
            return bool(self._queue)

    def take(self, timeout=0):
        return self._queue.popleft() if self.wait(timeout) else None

    def put(self, number, data):
        self._call()
        with self._change:
            self.sent.append((number, bytes(data)))
            self.count_sent += 1
            self._change.notify_all()

    def _call(self):
        self.callers.add(threading.current_thread())
        while self.is_hung:
            time.sleep(0.001)
        if self.is_unplugged:
            raise OSError("No such device")


class _Library:
    """Any function that is not written out succeeds, and does nothing."""

    def __getattr__(self, name):
        return lambda *arguments, **options: 0


def gs_usb(monkeypatch, wire):
    """It has no read that does not wait, takes any error in one for silence, and echoes what it sends."""
    echoes, no_echo = deque(), 0xFFFFFFFF

    class Device(_Library):
        device_capability = SimpleNamespace(fclk_can=48_000_000)

        @property
        def device_info(self):
            return wire.wait(0)

        def start(self):
            wire.opened += 1

        def send(self, frame):
            echoes.append((frame.can_id, frame.data))
            wire.put(frame.can_id, frame.data)

        def read(self, frame, timeout_ms):
            if wire.is_unplugged:
                return False
            frame.echo_id = 0 if echoes else no_echo
            if found := wire.take(timeout_ms / 1e3) if frame.echo_id else echoes.popleft():
                frame.arbitration_id, frame.data, frame.can_dlc = *found, len(found[1])
            return bool(found)

    class Frame:
        timestamp = is_extended_id = is_remote_frame = is_error_frame = 0

    flags = {"CAN_EFF_FLAG": 1 << 31, "CAN_RTR_FLAG": 1 << 30, "CAN_ERR_FLAG": 1 << 29}
    modules = {
        "usb": {"core": SimpleNamespace(USBError=OSError)},
        "gs_usb": {},
        "gs_usb.constants": {"CAN_MAX_DLC": 8, **flags},
        "gs_usb.gs_usb": {"GsUsb": SimpleNamespace(scan=lambda: [Device()])},
        "gs_usb.gs_usb_frame": {"GS_USB_NONE_ECHO_ID": no_echo, "GsUsbFrame": Frame},
    }
    for name, contents in modules.items():
        monkeypatch.setitem(sys.modules, name, SimpleNamespace(**contents))
    monkeypatch.setitem(sys.modules, "can.interfaces.gs_usb", None)  # so that it is forgotten afterwards
    del sys.modules["can.interfaces.gs_usb"]
    return "can:gs_usb:0"


def ixxat(monkeypatch, wire):
    """Its receive queue has the size that it is opened with."""
    monkeypatch.setattr("can.ctypesutil.HRESULT", ctypes.c_long, raising=False)  # only Windows has it
    code = importlib.import_module("can.interfaces.ixxat.canlib_vcinpl")

    class Library(_Library):
        def canChannelInitialize(self, handle, rx_size, rx_threshold, tx_size, tx_threshold):
            wire.room = rx_size
            wire.opened += 1

        def canControlGetCaps(self, handle, capabilities):
            capabilities._obj.dwClockFreq, capabilities._obj.dwTscDivisor = 1_000_000, 1

        def canChannelWaitRxEvent(self, handle, timeout_ms):
            if not wire.wait(timeout_ms / 1e3):
                raise code.VCITimeout("timed out")

        def canChannelPeekMessage(self, handle, message):
            self.canChannelReadMessage(handle, 0, message)

        def canChannelReadMessage(self, handle, timeout_ms, message):
            if not (found := wire.take(timeout_ms / 1e3)):
                raise code.VCIRxQueueEmptyError
            message, (number, data) = message._obj, found
            message.uMsgInfo.Bits.type, message.uMsgInfo.Bits.dlc = code.constants.CAN_MSGTYPE_DATA, len(data)
            message.dwMsgId = number
            ctypes.memmove(message.abData, data, len(data))

        def canChannelPostMessage(self, handle, message):
            wire.put(message.dwMsgId, bytes(message.abData)[: message.uMsgInfo.Bits.dlc])

    monkeypatch.setattr(code, "_canlib", Library())
    return "can:ixxat:0"


def vector(monkeypatch, wire):
    """On Windows' coarse clock. The rig is on the first channel of a second adapter, and no application has
    been given a channel. The LINK is the one that `doctor` lists."""
    from detune.work.device import ports

    code = importlib.import_module("can.interfaces.vector.canlib")
    define = code.xldefine

    class Library(_Library):
        def xlGetDriverConfig(self, config):
            config.channelCount = 3
            for index, (serial, place) in enumerate([(100, 0), (100, 1), (200, 0)]):
                channel = config.channel[index]
                channel.name, channel.hwType = b"VN1610 Channel %d" % (place + 1), 55
                channel.serialNumber, channel.hwChannel = serial, place
                channel.channelIndex, channel.channelMask = index, 1 << index
                channel.channelBusCapabilities = define.XL_BusCapabilities.XL_BUS_ACTIVE_CAP_CAN
                channel.connectedBusType = channel.busParams.busType = define.XL_BusTypes.XL_BUS_TYPE_CAN
                channel.busParams.data.can.bitRate = 1_000_000

        def xlGetApplConfig(self, *arguments):
            raise code.VectorInitializationError(255, "XL_ERROR", "xlGetApplConfig")

        def xlOpenPort(self, handle, name, mask, permission, queue_bytes, version, bus_type):
            assert mask == 1 << 2
            wire.room = queue_bytes
            wire.opened += 1

        def xlReceive(self, handle, count, event):
            if not (found := wire.take()):
                raise code.VectorOperationError(define.XL_Status.XL_ERR_QUEUE_IS_EMPTY, "empty", "xlReceive")
            event.tag, event.chanIndex, message = define.XL_EventTags.XL_RECEIVE_MSG, 2, event.tagData.msg
            message.id, message.dlc, message.data = found[0], len(found[1]), tuple(found[1])

        def xlCanTransmit(self, handle, mask, count, events):
            for message in (event.tagData.msg for event in events):
                wire.put(message.id, message.data[: message.dlc])

    coarse = SimpleNamespace(**vars(time) | {"time": lambda: time.time() // 0.0156 * 0.0156})
    for name, value in {
        "xldriver": Library(),
        "os": SimpleNamespace(name="nt"),
        "time": coarse,
        "HAS_EVENTS": True,
        "WaitForSingleObject": lambda handle, timeout_ms: wire.wait(timeout_ms / 1e3),
    }.items():
        monkeypatch.setattr(code, name, value)
    monkeypatch.setattr(ports, "LISTED_INTERFACES", ("vector",))
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    return ports.find_ports()[-1].link
