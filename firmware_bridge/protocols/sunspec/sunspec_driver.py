"""Reads a SunSpec device's inverters, and its storage and weather models."""

from firmware_bridge.device import DeviceError, Fault, Values
from firmware_bridge.protocols.base_driver import BaseDriver
from firmware_bridge.protocols.modbus import ModbusUnit
from firmware_bridge.protocols.sunspec import extras
from firmware_bridge.protocols.sunspec.chain import Chain, ModelLocation
from firmware_bridge.protocols.sunspec.dc_inputs import INPUTS_MODELS, DcInput, pv_values
from firmware_bridge.protocols.sunspec.extras import COMMON_MODEL, EXTRA_MODELS
from firmware_bridge.protocols.sunspec.inverters import INVERTER_MODELS
from firmware_bridge.protocols.sunspec.points import decode_text, total
from firmware_bridge.transports.stream import Stream


class Driver(BaseDriver):
    discovers = True
    has_serial_number = True
    # Only the models' places are remembered, and each read checks them.
    _chain: Chain | None = None
    # Once seen, a battery stays: a hybrid's AC power must never pass for PV.
    _has_battery = False
    _has_only_pv_inputs = False

    def read(self, stream: Stream) -> Values:
        unit = ModbusUnit(stream, self.unit, self.timeout_s)
        for _ in range(2):
            remembered = self._chain
            try:
                values = self._read_models(unit, self._locations(unit, stream), stream)
            except DeviceError as error:
                if error.kind is not Fault.REFUSED:
                    raise
                self._chain = None  # the map may have moved
                if remembered:
                    continue
                raise
            if values is not None:
                return values
            self._chain = None
        raise DeviceError(
            f"{unit.label} sent an empty SunSpec model; it may be starting, so try again",
            Fault.BAD_FRAME,
        )

    def _locations(self, unit: ModbusUnit, stream: Stream) -> list[ModelLocation]:
        chain, self._chain = self._chain or Chain(unit), None
        silence = chain.walk(unit, stream)
        if not any(map(_is_readable, chain.locations)):
            listed = ", ".join(str(location.model_id) for location in chain.locations)
            raise silence or DeviceError(
                f"{unit.label} has no SunSpec inverter, storage or weather model "
                f"(found: {listed or 'none'}); check the unit id",
                Fault.WRONG_UNIT,
            )
        self._chain = chain
        return chain.locations

    def _read_models(
        self, unit: ModbusUnit, locations: list[ModelLocation], stream: Stream
    ) -> Values | None:
        """None if a model is blank or no longer in its place."""
        readings = []
        # One request for each model: devices change a scale factor from one reading to the next.
        for location in _one_for_each_device(locations, set(INVERTER_MODELS)):
            model = INVERTER_MODELS[location.model_id]
            registers = unit.read(location.address, model.length_words)
            if registers[0] != location.model_id or model.is_blank(registers):
                return None
            readings.append(model.decode(registers))
        values = _together(readings) if readings else {}
        for location in locations:
            if location.model_id in EXTRA_MODELS and _is_readable(location):
                for name, value in _read_extra(unit, location).items():
                    if values.get(name) is None:
                        values[name] = value
        if readings:
            values |= self._pv_of_a_hybrid(unit, locations, values, len(readings))
        if self.device.serial_number:
            self.check_identity(_serial_number(unit, locations), stream)
        return values

    def _pv_of_a_hybrid(
        self, unit: ModbusUnit, locations: list[ModelLocation], values: Values, inverters: int
    ) -> Values:
        """What replaces the AC figures, which include the battery's. Nothing if there is none."""
        self._has_battery |= values.get("soc_pct") is not None
        if self._has_only_pv_inputs and not self._has_battery:
            return {}
        found = [
            _read_inputs(unit, at) for at in _one_for_each_device(locations, set(INPUTS_MODELS))
        ]
        inputs = [dc_input for model in found for dc_input in model]
        is_whole = len(found) >= inverters and all(found)
        self._has_only_pv_inputs = is_whole and all(dc_input.is_pv for dc_input in inputs)
        self._has_battery |= any(dc_input.power_kw for dc_input in inputs if not dc_input.is_pv)
        if not self._has_battery:
            return {}
        return pv_values(inputs) if is_whole else {"power_kw": None, "energy_kwh": None}


def _is_readable(location: ModelLocation) -> bool:
    model = INVERTER_MODELS.get(location.model_id) or EXTRA_MODELS.get(location.model_id)
    return model is not None and model.length_words <= location.length_words


def _one_for_each_device(
    locations: list[ModelLocation], model_ids: set[int]
) -> list[ModelLocation]:
    """A common model starts each device of a chain, which may say the same in several models."""
    chosen, is_served = [], False
    for location in locations:
        inputs = INPUTS_MODELS.get(location.model_id)
        fits = inputs.fixed_words <= location.length_words if inputs else _is_readable(location)
        if location.model_id == COMMON_MODEL:
            is_served = False
        elif location.model_id in model_ids and fits and not is_served:
            chosen.append(location)
            is_served = True
    return chosen


def _together(readings: list[Values]) -> Values:
    flags = [reading["curtailed"] for reading in readings]
    return {
        "power_kw": total([reading["power_kw"] for reading in readings]),
        "energy_kwh": total([reading["energy_kwh"] for reading in readings]),
        "curtailed": 1.0 if any(flags) else total(flags),
    }


def _read_inputs(unit: ModbusUnit, location: ModelLocation) -> list[DcInput]:
    try:
        return INPUTS_MODELS[location.model_id].read(unit, location)
    except DeviceError as error:
        if error.kind not in (Fault.REFUSED, Fault.NO_ANSWER):
            raise
        return []


def _read_extra(unit: ModbusUnit, location: ModelLocation) -> Values:
    model = EXTRA_MODELS[location.model_id]
    try:
        registers = unit.read(location.address, model.length_words)
    except DeviceError as error:
        if error.kind is not Fault.REFUSED:
            raise
        registers = [0]
    if registers[0] != location.model_id or model.is_unfitted(registers):
        return dict.fromkeys(model.points)
    return {name: point.decode(registers) for name, point in model.points.items()}


def _serial_number(unit: ModbusUnit, locations: list[ModelLocation]) -> str:
    common = next((location for location in locations if location.model_id == COMMON_MODEL), None)
    if common is None:
        return ""
    address = common.address + extras.SERIAL_NUMBER_OFFSET
    return decode_text(unit.read(address, extras.SERIAL_NUMBER_WORDS))
