//! What the benchmarks share: the choice of back end.

use netgram::{BackendChoice, Context};

/// A context on the back end `NETGRAM_BACKEND` (default `cpu`) and the devices `NETGRAM_DEVICE`, which
/// take the values of `--backend` and `--device`.
pub(crate) fn context() -> Context {
    let choice = match std::env::var("NETGRAM_BACKEND").as_deref() {
        Err(_) | Ok("cpu") => BackendChoice::Cpu,
        Ok("auto") => BackendChoice::Auto,
        Ok("wgpu") => BackendChoice::Wgpu,
        Ok("cuda") => BackendChoice::Cuda,
        Ok(other) => panic!("NETGRAM_BACKEND is {other}; expected auto, cpu, wgpu or cuda"),
    };
    let devices: Vec<usize> = std::env::var("NETGRAM_DEVICE")
        .unwrap_or_default()
        .split_terminator(',')
        .map(|number| number.trim().parse().expect("NETGRAM_DEVICE is a list such as 0,1"))
        .collect();
    Context::default().with_backend(choice, &devices).unwrap_or_else(|error| panic!("{error}"))
}
