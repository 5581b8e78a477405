//! `netgram devices`, and whole commands on each GPU back end.

use serde_json::Value;

use crate::support::{Folder, json, skip};

const SEARCH: &str = "place ring:n=14,rho=0.75 -m 6 --method exhaustive --top 3";

/// Holds a search by each metric, and a Gramian by each method, against the CPU's.
fn agrees_with_the_cpu(folder: &Folder, backend: &str, on_device: impl Fn(&str) -> Value) {
    let ran_there =
        |found: &Value| assert!(found["backend"].as_str().unwrap().starts_with(backend), "{found}");
    for metric in ["lambda-min", "trace-inverse", "det", "trace"] {
        let search = format!("{SEARCH} --metric {metric}");
        let (found, expected) = (on_device(&search), folder.json(&format!("{search} --backend cpu")));
        ran_there(&found);
        for field in ["nodes", "top", "status", "subsets"] {
            assert_eq!(found[field], expected[field], "{metric}: {field}");
        }
    }
    // So little memory holds no Gramian for each node, and the heuristic must solve as it goes.
    for network in ["asymmetric-line:n=40", "ring:n=40,rho=0.5"] {
        let search = format!("place {network} -m 24 --method greedy --max-memory 1MB");
        let found = on_device(&search);
        ran_there(&found);
        assert_eq!(found["controllable"], true);
    }
    for (system, method) in [
        ("torus:side=9,rho=0.5 --horizon 3", "accumulation"),
        ("asymmetric-line:n=21 --horizon 1001", "doubling"),
    ] {
        let found = on_device(&format!("gramian {system} --nodes 2,9-12 --out found.csv"));
        ran_there(&found);
        assert_eq!(found["method"], method);
        folder.json(&format!("gramian {system} --nodes 2,9-12 --out expected.csv --backend cpu"));
        let [found, expected] = ["found.csv", "expected.csv"].map(|name| {
            folder.read(name).split([',', '\n']).filter_map(|entry| entry.parse().ok()).collect::<Vec<f64>>()
        });
        assert!(found.len() == expected.len() && found.len() >= 21 * 21);
        assert!(
            found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-9 * b.abs().max(1.0)),
            "{system}"
        );
    }
}

#[test]
fn each_back_end_has_devices_or_a_reason() {
    let listing = json("devices");
    for backend in ["wgpu", "cuda"] {
        let find =
            |field: &str| listing[field].as_array().unwrap().iter().find(|entry| entry["backend"] == backend);
        assert_ne!(find("devices").is_some(), find("absent").is_some(), "{listing}");
        if let Some(absent) = find("absent") {
            let message = Folder::new().error(&format!("{SEARCH} --backend {backend}"), 2);
            assert!(message.contains(absent["reason"].as_str().unwrap()), "{message}");
        }
    }
}

#[test]
fn a_device_that_cannot_be_meant_is_refused() {
    let folder = Folder::new();
    assert!(folder.error(&format!("{SEARCH} --device 99"), 2).contains("no device 99"));
    assert!(folder.error(&format!("{SEARCH} --device 0 --backend cpu"), 2).contains("--backend cpu"));
    assert_eq!(folder.json(SEARCH)["backend"], "cpu");
}

#[test]
fn wgpu_agrees_with_the_cpu() {
    let (folder, listing) = (Folder::new(), json("devices"));
    let able = |device: &Value| device["backend"] == "wgpu" && device["doubles"] == true;
    let Some(number) = listing["devices"].as_array().unwrap().iter().position(able) else {
        return skip("no wgpu adapter has f64; Mesa's lavapipe will do");
    };
    agrees_with_the_cpu(&folder, "wgpu", |command| {
        folder.json(&format!("{command} --backend wgpu --device {number}"))
    });
}

/// The calls into CUDA, against the mock in kernels/host/.
#[cfg(all(feature = "cuda", target_os = "linux", target_env = "gnu"))]
mod mock_driver {
    use std::process::{Command, Output};

    use super::*;
    use crate::support::command;

    fn install() -> Option<Folder> {
        let folder = Folder::new();
        folder.write("shim.h", include_str!("../../kernels/host/shim.h"));
        folder.write("driver.cpp", include_str!("../../kernels/host/driver.cpp"));
        let mut compiler = Command::new(std::env::var_os("CXX").unwrap_or("c++".into()));
        compiler.current_dir(folder.path()).args("-shared -fPIC driver.cpp -o libcuda.so -ldl".split(' '));
        let Ok(status) = compiler.status() else {
            skip("the mock of the CUDA driver needs a C++ compiler");
            return None;
        };
        assert!(status.success());
        for name in ["libnvrtc.so", "libcublas.so"] {
            std::os::unix::fs::symlink("libcuda.so", folder.path().join(name)).unwrap();
        }
        Some(folder)
    }

    fn run(folder: &Folder, arguments: &str, faults: &[(&str, &str)]) -> Output {
        let mut command = command(folder.path(), &format!("{arguments} --json"));
        command.env("LD_LIBRARY_PATH", folder.path()).env("MOCK_FOLDER", folder.path());
        command.envs(faults.iter().copied()).output().unwrap()
    }

    fn answer(output: &Output) -> Value {
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    #[test]
    fn cuda_agrees_with_the_cpu_on_one_card_and_on_two() {
        let Some(folder) = install() else { return };
        agrees_with_the_cpu(&folder, "cuda Mock 0", |command| {
            answer(&run(&folder, &format!("{command} --backend cuda"), &[]))
        });
        let both = answer(&run(&folder, &format!("{SEARCH} --device 0,1"), &[]));
        assert_eq!(both["backend"], "cuda Mock 0 + cuda Mock 1");
        assert_eq!(both["top"], folder.json(SEARCH)["top"]);
    }

    #[test]
    fn cublas_is_used_only_if_it_is_right() {
        let Some(folder) = install() else { return };
        let with = |settings: &[(&str, &str)]| {
            let gramian = "gramian path:n=9,weight=1 --model swing --nodes 2,9 --out w.csv --backend cuda";
            answer(&run(&folder, gramian, settings));
            folder.read("w.csv").trim_end().rsplit(',').next().unwrap().parse::<f64>().unwrap()
        };
        let expected = with(&[]);
        for settings in [&[("MOCK_BLAS", "1"), ("MOCK_IDLE", "x_slice")][..], &[("MOCK_BLAS", "2")]] {
            assert!((with(settings) / expected - 1.0).abs() < 1e-9, "{settings:?}");
        }
    }

    #[test]
    fn a_driver_that_is_too_old_for_nvrtc_makes_the_card_unusable() {
        let Some(folder) = install() else { return };
        let listing = answer(&run(&folder, "devices", &[("MOCK_DRIVER", "11080")]));
        assert!(listing["devices"][0]["unusable"].as_str().unwrap().ends_with("a driver for CUDA 11.8"));
    }

    #[test]
    fn a_card_that_is_wrong_only_at_the_size_of_the_job_is_caught() {
        let Some(folder) = install() else { return };
        let found =
            answer(&run(&folder, &format!("{SEARCH} --backend cuda"), &[("MOCK_IDLE", "ORDER = 16")]));
        assert!(found["notes"].to_string().contains("searches again"), "{found}");
        for field in ["backend", "top", "subsets", "status"] {
            assert_eq!(found[field], folder.json(SEARCH)[field]);
        }
    }

    #[test]
    fn a_failing_card_loses_no_work_under_auto_and_is_an_error_when_named() {
        let Some(folder) = install() else { return };
        // The probe of doubling takes about 140 launches, and that of a search 40. These jobs take far more.
        let gramian = "gramian ring:n=6,rho=1 --model sis --step 1e-12 --curing 2 --horizon 1099511627775 --nodes 1 --out w.csv";
        let search = "place ring:n=24,rho=0.75 -m 10 --metric det --method exhaustive";
        for (command, fault, words) in [
            (gramian, ("MOCK_LAUNCHES", "200"), "LAUNCH_FAILED; the CPU carries on"),
            (search, ("MOCK_LAUNCHES", "60"), "LAUNCH_FAILED; the CPU carries on"),
            (search, ("MOCK_BYTES", "100000"), "OUT_OF_MEMORY; it is not used"),
        ] {
            let (found, expected) =
                (answer(&run(&folder, &format!("{command} --device 0"), &[fault])), folder.json(command));
            assert!(found["notes"].to_string().contains(words), "{found}");
            for field in ["backend", "nodes", "subsets", "status"] {
                assert_eq!(found[field], expected[field], "{command}: {field}");
            }
            let named = run(&folder, &format!("{command} --backend cuda"), &[fault]);
            assert_eq!(named.status.code(), Some(1));
            assert!(String::from_utf8_lossy(&named.stderr).starts_with("error: cuda Mock 0 failed"));
        }
        let mut plain = command(folder.path(), "devices --benchmark --device 1");
        plain
            .env("LD_LIBRARY_PATH", folder.path())
            .env("MOCK_FOLDER", folder.path())
            .env("MOCK_LAUNCHES", "0");
        let table = String::from_utf8(plain.output().unwrap().stdout).unwrap();
        assert!(table.contains("|---|\n| search | | | | | FAILED"), "{table}");
        let tested = run(&folder, "devices --self-test --benchmark --device 1", &[("MOCK_LAUNCHES", "0")]);
        assert_eq!(tested.status.code(), Some(1));
        let listing: Value = serde_json::from_slice(&tested.stdout).unwrap();
        assert!(listing["devices"][0]["self_test"].is_null());
        assert_eq!(
            listing["devices"][1]["benchmark"][0]["failure"],
            listing["devices"][1]["self_test"][0]["failure"]
        );
        assert!(listing["devices"][1]["self_test"][0]["failure"].as_str().unwrap().contains("LAUNCH_FAILED"));
    }
}
