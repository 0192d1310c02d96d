"""Turns the packets of an open video into frames, with `UNREADABLE` in the place of each lost one.

A frame's number is its depth, so a loss that went uncounted would shift every later frame. A
decoder does not report every loss, and with B-frames it gives pictures in another order than it
takes packets. So each packet is noted as it goes in, and ticked off when its picture comes out.
A packet that is still waiting when a later picture comes out has been lost.
"""

import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import av
from av.video.frame import PictureType

from ...frames import Frame
from .video_pictures import as_shown

_Pictures = Iterator[av.VideoFrame | None]
"""None stands for a picture that is lost."""

_END_OF_JPEG = b"\xff\xd9"

_JPEG_TRAILER_BYTES = 64
"""How far from the end of a JPEG its end marker may lie. Higher allows for cameras that append
more data, and may take the marker of an embedded thumbnail for the picture's own."""

_CODECS_WITH_HIDDEN_PACKETS = {"vp8", "vp9", "av1", "mpeg4"}
"""In these, a sound packet may give no picture: it is only a reference, or a placeholder."""

_MATROSKA_HEADER_BYTES = 128
"""More bytes than this between two packets mean that FFmpeg may have skipped damage. Higher
misses the loss of small packets; lower takes ordinary headers for damage."""

_MAX_REORDERING = 16
"""The most frames by which H.264 lets the order of decoding differ from the order of display."""

_MAX_REFERENCES_AHEAD = 4
"""How many pictures may be decoded before a B-frame and shown after it. If more are waiting, they
are lost. Higher allows deeper pyramids of B-frames, and places a long loss later."""

_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

_MAX_GAP_FRAMES = 10_000
"""A longer jump in time is taken for a damaged timestamp, not for lost frames. Higher bridges
longer damage, and lets one bad timestamp add more rejected frames."""

_MAX_WAITING_PACKETS = 1000
"""Beyond this many, the oldest packet without a picture counts as lost. It bounds the memory for
a stream that gives no pictures; it must exceed the packets that any decoder holds back."""


@dataclass
class _Packet:
    """What is remembered of a packet until its picture comes out."""

    number: int
    """Its place in the order of decoding."""
    segment: int
    """How often the timestamps had jumped back before it, as where two videos were joined."""
    time: float | None
    """Seconds at which it is shown."""
    duration: float
    """Seconds; 0 if unknown."""
    damaged: bool


class VideoDecoder:
    """Decodes the first video stream of a container, once."""

    def __init__(self, container: av.container.InputContainer, *, live: bool = False) -> None:
        """A `live` stream is joined midway, so a wait for its first keyframe is no loss."""
        self._container, self._stream = container, container.streams.video[0]
        self._codec = self._stream.codec_context
        # Decoding the slices of a picture in threads would swallow their errors.
        self._codec.thread_count = 1
        # H.264 flags a picture that it had to patch up, and still gives it in its right place.
        # Other decoders patch without a word, unless they are told to fail.
        if self._codec.name != "h264":
            self._codec.options = {"err_detect": "explode"}
        # AVI and raw streams store no display times; those that FFmpeg gives are guesses.
        timeless = container.format.flags & av.format.Flags.no_timestamps.value  # type: ignore[operator]
        self._has_display_times = not timeless and container.format.name != "avi"
        self._awaits_keyframe = live
        self._waiting: dict[int, _Packet] = {}
        self._counted_as_lost: deque[int] = deque(maxlen=_MAX_WAITING_PACKETS)
        self._ffv1_has_checksums = self._ffv1_group_is_damaged = False
        self._highest_shown = -1
        self._last_shown: _Packet | None = None
        self._last_read = -1
        self._gaps_are_loss_until = -1
        self._interlaced = False
        self.seconds_reached = 0.0
        """The time of the latest frame, where the video has times."""

    def frames(self) -> Iterator[Frame]:
        """In the order of display. If reading fails, FFmpeg's error follows the last frame."""
        return as_shown(self._pictures(), self._stream.sample_aspect_ratio)

    def _pictures(self) -> _Pictures:
        try:
            for packet, note in self._packets():
                yield from self._decode(packet, note)
        except av.FFmpegError:
            yield from self._drain()
            raise
        yield from self._drain()

    def _packets(self) -> Iterator[tuple["av.Packet[Any]", _Packet]]:
        matroska = "matroska" in self._container.format.name
        segment, last_dts, read_to = 0, None, None
        # Sound is read too, so that its bytes are not taken for skipped ones.
        for packet in self._container.demux():
            if not packet.size:
                continue
            skipped_bytes = False
            if matroska and packet.pos is not None:
                if read_to is not None:
                    skipped_bytes = packet.pos - read_to > _MATROSKA_HEADER_BYTES
                read_to = packet.pos + packet.size
            if skipped_bytes or packet.is_corrupt:
                self._gaps_are_loss_until = self._last_read + _MAX_REORDERING
            if packet.stream.index != self._stream.index:
                continue
            if packet.dts is not None:
                segment += last_dts is not None and packet.dts < last_dts
                last_dts = packet.dts
            self._last_read += 1
            tick = float(packet.time_base or 0)
            time = None if packet.pts is None else packet.pts * tick
            duration = (packet.duration or 0) * tick
            yield packet, _Packet(self._last_read, segment, time, duration, packet.is_corrupt)

    def _decode(self, packet: "av.Packet[Any]", note: _Packet) -> _Pictures:
        # What an editor has trimmed off is decoded only as a reference for other frames.
        if not packet.is_discard:
            self._waiting[note.number] = note
        # The decoder copies this to the picture, which then tells which packet it came from.
        packet.pts = note.number
        if self._codec.name == "ffv1" and self._fails_ffv1_checksum(bytes(packet)):
            note.damaged = True
        pictures = []
        if self._codec.name == "mjpeg" and _is_torn_jpeg(packet):
            note.damaged = True
        else:
            try:
                pictures = self._stream.decode(packet)
            except av.FFmpegError:
                note.damaged = True
        for picture in pictures:
            yield from self._show(picture)
        if note.damaged and self._codec.codec.intra_only:
            yield from self._give_up(list(self._waiting.values()))  # no picture can come late
        elif len(self._waiting) > _MAX_WAITING_PACKETS:
            yield from self._give_up([next(iter(self._waiting.values()))])

    def _fails_ffv1_checksum(self, data: bytes) -> bool:
        """FFmpeg replaces a slice that fails with that of an earlier frame, and only logs it."""
        # Each slice ends in a CRC-32 that makes its remainder zero, and so that of the whole
        # packet. zlib has the same polynomial, but with bits reversed and inverted at both ends.
        all_ones = 0xFFFFFFFF
        passes = zlib.crc32(data.translate(_REVERSED_BITS), all_ones) == all_ones
        if passes and not data.strip(b"\0"):
            return True  # nothing but zeros
        # Checksums are optional. One packet that passes shows that this video has them.
        self._ffv1_has_checksums |= passes
        return self._ffv1_has_checksums and not passes

    def _drain(self) -> _Pictures:
        """The pictures that the decoder has held back, and the losses after the last of them."""
        try:
            pictures = self._stream.decode(None)
        except av.FFmpegError:
            pictures = []
        for picture in pictures:
            yield from self._show(picture)
        yield from self._give_up(list(self._waiting.values()))

    def _show(self, picture: av.VideoFrame) -> _Pictures:
        """The frames lost just before a picture, and then the picture."""
        if picture.pts in self._counted_as_lost:
            return  # after damage, a decoder may give a picture long after its turn
        self._interlaced = bool(picture.interlaced_frame)
        note = None if picture.pts is None else self._waiting.pop(picture.pts, None)
        if note:
            self._highest_shown = max(self._highest_shown, note.number)
            yield from self._give_up(self._overtaken_by(note, picture))
            yield from self._missing_before(note)
        self._awaits_keyframe = False
        damaged = picture.is_corrupt or bool(note and note.damaged)
        if self._codec.name == "ffv1":
            # The decoder goes on replacing a damaged slice until the next keyframe.
            damaged |= self._ffv1_group_is_damaged and not picture.key_frame
            self._ffv1_group_is_damaged = damaged
        yield None if damaged else picture

    def _overtaken_by(self, shown: _Packet, picture: av.VideoFrame) -> list[_Packet]:
        """The waiting packets whose pictures should have come before this one, in that order."""
        waiting = self._waiting.values()
        decoded_earlier = [note for note in waiting if note.number < shown.number]
        if not self._codec.has_b_frames:
            return decoded_earlier
        timed = shown.time is not None and all(note.time is not None for note in waiting)
        if self._has_display_times and timed:
            earlier = [note for note in waiting if _display_order(note) < _display_order(shown)]
            return sorted(earlier, key=_display_order)
        # Without times, the place of a loss is known only to within a run of B-frames. An I- or
        # P-frame ends such a run: whatever went in before a picture already shown is then overdue.
        if picture.pict_type == PictureType.B:
            return decoded_earlier if len(decoded_earlier) > _MAX_REFERENCES_AHEAD else []
        return [note for note in waiting if note.number < self._highest_shown]

    def _give_up(self, notes: list[_Packet]) -> _Pictures:
        """None for each of these packets that should have given a picture."""
        # An interlaced picture may be made of two packets, one for each field.
        silence_is_normal = (
            self._awaits_keyframe
            or self._interlaced
            or self._codec.codec.canonical_name in _CODECS_WITH_HIDDEN_PACKETS
        )
        for note in notes:
            del self._waiting[note.number]
            if note.damaged or not silence_is_normal:
                self._counted_as_lost.append(note.number)
                yield from self._missing_before(note)
                yield None

    def _missing_before(self, note: _Packet) -> _Pictures:
        """None for each frame whose packet never arrived, judged by the gap in time.

        A gap counts only beside damage to the container. Elsewhere it is a variable frame rate.
        """
        before, self._last_shown = self._last_shown, note
        if note.time is None:
            return
        self.seconds_reached = note.time
        near_damage = self._has_display_times and note.number <= self._gaps_are_loss_until
        if near_damage and before and before.time is not None and before.duration:
            missing = round((note.time - before.time) / before.duration) - 1
            if missing <= _MAX_GAP_FRAMES:
                yield from [None] * missing


def _display_order(note: _Packet) -> tuple[int, float]:
    return note.segment, note.time or 0.0


def _is_torn_jpeg(packet: "av.Packet[Any]") -> bool:
    """A decoder would fill in half a JPEG with grey, and call it a picture."""
    return _END_OF_JPEG not in bytes(packet).rstrip(b"\0")[-_JPEG_TRAILER_BYTES:]
