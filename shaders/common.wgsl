// Precedes every shader. Before it come `real` and the constants of the variant.

// Becomes nonzero if the driver cuts a loop short.
@group(0) @binding(1) var<storage, read_write> truncated: atomic<u32>;
// Always 3. It is data, so that the loop below cannot be folded away.
@group(0) @binding(2) var<uniform> laps: u32;

// lavapipe gives an invocation 65,535 iterations in all, and then silently leaves each loop after one.
// Every shader ends with this loop of known length, which shows whether that happened.
fn confirm_loops() {
    var tally = 0u;
    for (var lap = 0u; lap < laps; lap++) {
        tally = 3u * tally + 1u;
    }
    if tally != 13u {
        atomicStore(&truncated, 1u);
    }
}
