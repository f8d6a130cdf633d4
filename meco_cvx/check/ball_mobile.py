"""One mobile in ball arithmetic, for a proof. It follows `laws`, which has its radio's formulas."""

from meco_cvx.check.laws import Ball, Law


class BallMobile:
    """A mobile whose fields are balls. They are named as in `Instance`.

    Attributes:
        min_offload, max_offload: R_min and R_max.
        top_rate: the rate at peak power; ``None`` if there is no peak.
    """

    def __init__(
        self,
        law: Law,
        *,
        arrival: Ball,
        deadline: Ball,
        bits: Ball,
        cycles_per_bit: Ball,
        gain: Ball,
        max_cpu_hz: Ball,
        vm_cycles: Ball,
        gamma: Ball,
        max_power_w: Ball,
        circuit_power_w: Ball,
        weight: Ball,
        fixed_cpu_hz: Ball,
    ) -> None:
        arb = type(bits)
        self.window = deadline - arrival
        self.weight = weight
        self._law = law
        self._bits = bits
        self._gain = gain
        self._max_power = max_power_w
        self._circuit_power = circuit_power_w

        self._beta = gamma * cycles_per_bit**3 / self.window**2
        self._joules_per_local_bit = None  # a fixed CPU has this in place of β
        top_hertz = max_cpu_hz
        if fixed_cpu_hz.is_finite():
            self._joules_per_local_bit = gamma * cycles_per_bit * fixed_cpu_hz**2
            top_hertz = min(max_cpu_hz, fixed_cpu_hz)

        self.min_offload = arb(0)
        if top_hertz.is_finite():
            cycles_left_over = bits * cycles_per_bit - self.window * top_hertz
            self.min_offload = (cycles_left_over / cycles_per_bit).max(arb(0))
        self.max_offload = bits
        if vm_cycles.is_finite():
            self.max_offload = bits.min(vm_cycles / cycles_per_bit)
        self.top_rate = law.ball_rate(max_power_w, gain) if max_power_w.is_finite() else None

    @property
    def may_have_to_send(self) -> bool:
        """False only if its CPU certainly suffices."""
        return not self.min_offload <= 0

    def ease(self, min_offload: float, share: float) -> None:
        """If it has a peak: force no more bits on it than these, and raise its top rate so much."""
        if self.top_rate is None:
            return
        self.min_offload = self.min_offload.min(min_offload)
        self.top_rate = self.top_rate + self.top_rate * share
        self._max_power = self._law.ball_power(self.top_rate, self._gain)

    def within_limits(self, sent: Ball) -> Ball:
        return sent.max(self.min_offload).min(self.max_offload)

    def local_energy(self, sent: Ball) -> Ball:
        kept = self._bits - sent
        if self._joules_per_local_bit is not None:
            return self._joules_per_local_bit * kept
        return self._beta * kept * kept * kept

    def radio_energy(self, sent: Ball, seconds: Ball) -> Ball:
        """At least the joules for sending these bits at one rate.

        It takes the rate's upper end, since a ball around 0 has no real power.
        """
        rate = (sent / seconds).upper()
        power = self._law.ball_power(rate, self._gain)
        return seconds * (power + self._circuit_power)

    def least_bill(self, price: float) -> Ball:
        """At most what it must spend on radio, airtime and CPU, at this price of airtime."""
        joules_a_bit = self._joules_a_bit(price)

        def joules(sent: Ball) -> Ball:
            return joules_a_bit * sent + self.local_energy(sent)

        if self._joules_per_local_bit is not None:  # linear, and so least at one of the limits
            return self.weight * joules(self.min_offload).min(joules(self.max_offload))
        wanted = self._bits - (joules_a_bit / (3 * self._beta)).sqrt()
        return self.weight * joules(self.within_limits(wanted))

    def _joules_a_bit(self, price: float) -> Ball:
        """What sending a bit costs at the best rate, in the mobile's own joules."""
        rent = price / self.weight + self._circuit_power
        if self.top_rate is not None:
            # The best rate is above the top one if the cost of a bit still falls there. In doubt,
            # the cost without a limit is the lower one, and safe.
            at_peak = (self._max_power + rent) / self.top_rate
            if self._law.ball_slope(self._max_power, self.top_rate, self._gain) < at_peak:
                return at_peak
        return self._law.ball_bit_cost(rent, self._gain)
