"""What a script may say. Whatever is in neither kind of list is refused."""

from __future__ import annotations


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# They take an element's name or a few numbers, and go to the engine.
PLAIN_COMMANDS = _names("open close enable disable calcvoltagebases setkvbase makebuslist reset")
# They make the element that they name the one that `more` goes on with.
SELECTING_COMMANDS = _names("open close enable disable ?")
SKIPPED_COMMANDS = _names(
    "show export plot save dump help ? get about summary totals visualize voltages currents powers "
    "seqvoltages seqcurrents seqpowers losses phaselosses cktlosses puvoltages totalpowers "
    "nodelist closedi sample fileedit formedit panel addbusmarker clearbusmarkers interpolate "
    "rotate giscoords uuids relcalc buildy reprocessbuses exportoverloads exportvviolations "
    "di_plot comparecases yearlycurves top quit"
)

OPTIONS = _names(
    "defaultbasefrequency basefrequency frequency voltagebases loadmult genmult controlmode "
    "maxiterations miniterations maxcontroliter tolerance algorithm earthmodel longlinecorrection "
    "allocationfactors cfactors hour sec time year %growth pricesignal pricecurve defaultdaily "
    "defaultyearly %normal neglectloady"
)
SKIPPED_OPTIONS = _names(
    "editor datapath casename log recorder querylog tracecontrol demandinterval diverbose "
    "overloadreport voltexceptionreport showexport showreports eventlogdefault registryupdate "
    "sampleenergymeters trapezoidal zonelock normvminpu normvmaxpu emergvminpu emergvmaxpu "
    "stepsize h number random harmonics loadshapeclass parallel concatenatereports "
    "ueweight lossweight ueregs lossregs numallociterations nodewidth daisysize keeplist "
    "dssvisualizationtool"
)
# These are skipped if they leave a snapshot as it is, by how their values begin.
SNAPSHOT_OPTIONS = {
    "loadmodel": ("p",),
    "cktmodel": ("m",),
    "allowduplicates": ("n", "f"),
}

DATA_CLASSES = _names(
    "linecode linespacing linegeometry wiredata cndata tsdata xfmrcode loadshape tshape "
    "priceshape growthshape xycurve tcc_curve spectrum"
)
PASSIVE_CLASSES = _names("line transformer autotrans capacitor reactor")
UNIT_CLASSES = _names("generator pvsystem storage")
# Allowed only while they are disabled, as is a second source.
UNMODELLED_CLASSES = _names("isource fault")
UNIT_CONTROLS = _names("invcontrol expcontrol storagecontroller gendispatcher")
ELEMENT_CLASSES = (
    PASSIVE_CLASSES
    | UNIT_CLASSES
    | UNMODELLED_CLASSES
    | UNIT_CONTROLS
    | _names("vsource load regcontrol capcontrol swtcontrol fuse recloser relay")
)
SKIPPED_CLASSES = _names("monitor energymeter sensor")

FILE_PROPERTIES = _names("csvfile pqcsvfile sngfile dblfile")
LIBRARY_PROPERTIES = _names("usermodel shaftmodel dynadll")
SKIPPED_PROPERTIES = _names("debugtrace memorymapping userdata shaftdata dynadata")
