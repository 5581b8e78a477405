//! `metrics` and `gramian`: right digits, honest errors, exact ranks and named causes.

use std::f64::consts::{LN_10, LOG10_2};

use netgram::{
    Context, GramianOptions, Horizon, Inputs, Matrix, Model, Network, System, SystemOptions, gramian, metrics,
};
use serde_json::{Value, json};

use crate::support::{Folder, assert_close, data, json};

/// Holds a quantity to seven digits, and its error to the truth.
#[track_caller]
fn assert_honest(quantity: &Value, log10: f64) {
    let claimed = quantity["rel_error"].as_f64().unwrap();
    assert!(claimed <= 1e-7, "{quantity}");
    assert_close(quantity, log10, claimed + 4.0 * f64::EPSILON * LN_10 * log10.abs().max(1.0));
}

fn system(network: Network, model: Model, horizon: Horizon) -> System {
    let mut options = SystemOptions::default();
    (options.model, options.horizon) = (Some(model), horizon);
    System::new(network, &options).unwrap()
}

fn family(spec: &str, model: Model, horizon: Horizon) -> System {
    system(Network::generate(spec).unwrap(), model, horizon)
}

/// The numbers of a CSV file with names in its first row and column.
fn table(folder: &Folder, name: &str) -> Vec<Vec<f64>> {
    let numbers = |line: &str| line.split(',').skip(1).map(|cell| cell.parse().unwrap()).collect();
    folder.read(name).lines().skip(1).map(numbers).collect()
}

/// Seeded hard cases, with values from exact rational input and multiprecision doubling in FLINT.
#[test]
fn errors_are_never_understated() {
    let folder = Folder::new();
    for line in include_str!("digits_cases.jsonl").lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let text = case["matrix"].to_string().replace("],[", "\n").replace(['[', ']', ','], " ");
        let options = case["options"].as_str().unwrap();
        let found = folder.write("a.txt", text).json(&format!("metrics a.txt {options}"));
        assert_eq!(found["rank"], case["rank"], "{}", case["kind"]);
        for (field, log10) in case["log10"].as_object().unwrap() {
            assert_honest(&found[field], log10.as_f64().unwrap());
        }
    }
}

#[test]
fn a_chain_has_its_closed_form_far_outside_the_doubles() {
    for (n, weight, bits) in
        [(600, "0.5", -1.0), (40, "7.888609052210118e-31", -100.0), (30, "1099511627776", 40.0)]
    {
        let found = json(&format!("metrics chain:n={n},weight={weight} --nodes 1"));
        let (n, per_node) = (f64::from(n), 2.0 * bits * LOG10_2);
        let extreme = &found[if bits < 0.0 { "lambda_min" } else { "lambda_max" }];
        assert!(extreme["value"].is_null());
        assert_honest(extreme, (n - 1.0) * per_node);
        assert_honest(&found["det"], n * (n - 1.0) / 2.0 * per_node);
    }
}

#[test]
fn one_input_on_a_path_has_a_cauchy_determinant() {
    let (n, weight) = (120, 0.25);
    let angle = |k: usize| k as f64 * std::f64::consts::PI / (n + 1) as f64;
    let mut log10 = 0.0;
    for i in 1..=n {
        let a = 2.0 * weight * angle(i).cos();
        log10 += (2.0 / (n + 1) as f64 * angle(i).sin().powi(2) / (1.0 - a * a)).log10();
        for b in (1..i).map(|j| 2.0 * weight * angle(j).cos()) {
            log10 += 2.0 * ((a - b).abs() / (1.0 - a * b)).log10();
        }
    }
    for (horizon, method) in [("inf", "Cauchy form"), ("1e9", "staircase, double")] {
        let found = json(&format!("metrics path:n={n},weight={weight} --nodes 1 --horizon {horizon}"));
        assert_close(&found["det"], log10, 1e-7);
        assert_eq!(found["method"], method);
    }
}

#[test]
fn many_digits_come_as_decimals_and_include_the_spectral_radius() {
    let folder = Folder::new();
    // ρ = √2, and with every node controlled λmax = 1 / (1 − 2 / (1 + √2)²) = (5 + 4√2) / 7.
    let found =
        folder.write("a.txt", "1 1\n1 -1\n").json("metrics a.txt --model scaled --nodes all --digits 40");
    assert_eq!(found["lambda_max"]["decimal"], "1.5224077499274828850295364138341131877541e0");
    assert!(found["lambda_max"]["rel_error"].as_f64().unwrap() <= 1e-40);
}

#[test]
fn digits_out_of_reach_are_admitted() {
    let found = json("metrics ring:n=20,rho=0.75 --nodes 1,2 --digits 30 --time-limit 0");
    assert!(found["notes"].to_string().contains("out of reach"));
    assert!(found["trace"]["rel_error"].as_f64().unwrap() > 1e-30 && found["trace"]["decimal"].is_null());

    let found = json("metrics path:n=6,weight=0.9 --nodes 1 --horizon 1e9");
    assert!(found["lambda_min"].is_null() && found["notes"].to_string().contains("lambda_min is unknown"));
    let radius = 1.8 * (std::f64::consts::PI / 7.0).cos();
    assert!((found["trace"]["log10"].as_f64().unwrap() - 2e9 * radius.log10()).abs() < 2.0);
}

#[test]
fn an_uncontrollable_set_gives_exact_zeros_and_a_target_it_cannot_reach() {
    let folder = Folder::new();
    let found = folder.json("metrics ring:n=6,rho=0.5 --nodes 1 --save-target x.csv");
    assert_eq!((&found["rank"], &found["lambda_min"]["value"]), (&json!(4), &json!(0.0)));
    assert!(found["trace_inverse"].is_null());
    assert_eq!(found["unreachable_nodes"], json!(["2", "3", "5", "6"]));
    let x = table(&folder, "x.csv").concat();
    assert!((0..6).all(|i| (x[i] + x[(6 - i) % 6]).abs() < 1e-12) && x[1] > 0.7, "{x:?}");

    // A difference in the last bit makes twins controllable.
    for (weight, rank) in [("0.25", 2), ("0.25000000000000006", 3)] {
        folder.write("a.txt", format!("0 0 0\n0.5 0.25 0\n0.5 0 {weight}\n"));
        assert_eq!(folder.json("metrics a.txt --nodes 1")["rank"], rank);
    }
}

#[test]
fn the_hardest_target_is_the_least_eigenvector() {
    let cases = [("path:n=7,weight=0.3", Model::Matrix), ("asymmetric-line:n=7", Model::Consensus)];
    for ((spec, model), digits) in cases.into_iter().flat_map(|case| [(case, 3), (case, 9), (case, 20)]) {
        let (system, inputs) = (family(spec, model, Horizon::Infinite), Inputs::Nodes(vec![0]));
        let context = Context::default().with_digits(digits);
        let found = metrics(&system, &inputs, &Default::default(), &context).unwrap();
        let w = gramian(&system, &inputs, &Default::default(), &context.with_digits(14)).unwrap().matrix;
        let (x, least) = (found.hardest_target.unwrap(), found.lambda_min.unwrap().value().unwrap());
        assert!((x.iter().map(|x| x * x).sum::<f64>() - 1.0).abs() < 1e-12);
        for i in 0..7 {
            let image: f64 = w.column(i).iter().zip(&x).map(|(w, x)| w * x).sum();
            assert!((image - least * x[i]).abs() < 1e-4 * least, "{spec} by {}", found.method);
        }
    }
}

#[test]
fn divergence_names_its_cause() {
    let cases = [
        ("2 0\n1 0.5", "", "spectral radius of A is 2"),
        ("0 1\n-1 0", "", "not stable"),
        ("0 2\n-2 0", "", "--model scaled"),
        ("0 3\n3 0", "--model scaled --offset 0", "--offset"),
        ("0 1\n1 0", "", "periodic"),
        ("1 0\n0 1", "", "disconnected"),
        ("0 -2\n-2 0", "--model swing", "negative reactances"),
        ("0 1 -0.9\n1 0 1\n-0.9 1 0", "--model swing", "negative reactances"),
        ("0 2\n2 0", "--model swing --step 1", "lower --step"),
        ("0 2\n2 0", "--model sis", "--curing"),
    ];
    let folder = Folder::new();
    for (matrix, options, cause) in cases {
        for command in ["metrics", "gramian --out w.npy"] {
            let message =
                folder.write("a.txt", matrix).error(&format!("{command} a.txt --nodes 1 {options}"), 2);
            assert!(message.contains(cause), "{matrix}: {message}");
        }
    }
}

#[test]
fn an_unstable_mode_that_is_not_reached_does_no_harm() {
    let folder = Folder::new();
    // The mode (1, 1) grows, and B lies along the mode (1, −1), whose eigenvalue is ½.
    folder.write("a.txt", "1.25 0.75\n0.75 1.25\n").write("b.txt", "1\n-1\n");
    assert_honest(&folder.json("metrics a.txt --inputs b.txt")["trace"], (8.0f64 / 3.0).log10());
    folder.json("gramian a.txt --inputs b.txt --out w.csv");
    assert!((table(&folder, "w.csv")[0][1] + 4.0 / 3.0).abs() < 1e-14);
}

#[test]
fn an_input_along_the_ones_vector_moves_nothing() {
    let folder = Folder::new();
    folder.write("b.txt", "0.1\n".repeat(7));
    for network in ["asymmetric-line:n=7", "ring:n=7,rho=1"] {
        let found = folder.json(&format!("metrics {network} --model consensus --inputs b.txt"));
        assert_eq!((&found["rank"], &found["trace"]["value"]), (&json!(0), &json!(0.0)));
        folder.json(&format!("gramian {network} --model consensus --inputs b.txt --out w.csv"));
        assert!(table(&folder, "w.csv").concat().iter().all(|&entry| entry == 0.0));
    }
}

#[test]
fn a_radius_one_bit_below_one_converges() {
    let folder = Folder::new();
    folder.write("a.txt", "-0.9999999999999999\n");
    assert_honest(&folder.json("metrics a.txt --nodes 1")["trace"], 52.0 * LOG10_2);
}

/// The largest difference between W and ZZᵀ, or between two Gramians, relative to the largest entry.
fn distance(w: &Matrix, other: &Matrix, is_factor: bool) -> f64 {
    let product = |i, j| (0..other.columns()).map(|k| other[(i, k)] * other[(j, k)]).sum();
    let entries = (0..w.rows()).flat_map(|i| (i % 7..w.rows()).step_by(7).map(move |j| (i, j)));
    let errors =
        entries.map(|(i, j)| (w[(i, j)] - if is_factor { product(i, j) } else { other[(i, j)] }).abs());
    errors.fold(0.0, f64::max) / (0..w.rows()).map(|i| w[(i, i)]).fold(0.0, f64::max)
}

#[test]
fn every_method_satisfies_its_equation_and_has_a_factor() {
    let cases = [
        ("ring:n=500,rho=0.9", Model::Matrix, Horizon::Steps(20), "accumulation"),
        ("ring:n=600,rho=0.999", Model::Matrix, Horizon::Infinite, "shifted solves"),
        ("path:n=600,weight=-0.4999", Model::Matrix, Horizon::Infinite, "shifted solves"),
        ("scale-free:n=500,links=1,seed=1", Model::Swing, Horizon::Infinite, "shifted solves"),
        ("torus:side=6,rho=1", Model::Swing, Horizon::Infinite, "eigenvectors"),
        ("path:n=30,weight=0.51", Model::Matrix, Horizon::Steps(301), "eigenvectors"),
        ("asymmetric-line:n=30", Model::Consensus, Horizon::Infinite, "doubling"),
        ("asymmetric-line:n=30", Model::Swing, Horizon::Steps(1000), "doubling"),
    ];
    for (spec, model, horizon, method) in cases {
        let system = family(spec, model, horizon);
        let inputs = Inputs::Nodes((0..system.network().size()).step_by(3).collect());
        let mut options = GramianOptions::default();
        let whole = gramian(&system, &inputs, &options, &Context::default()).unwrap();
        assert!(whole.rel_error <= 1e-7 && whole.residual.unwrap() < 1e-7, "{spec}: {:?}", whole.residual);
        assert!(whole.method == method || whole.backend != "cpu", "{spec}: {}", whole.method);
        options.factor = true;
        let factor = gramian(&system, &inputs, &options, &Context::default()).unwrap();
        assert!(distance(&whole.matrix, &factor.matrix, true) < 1e-10, "{spec}");
    }
}

#[test]
fn shifted_solves_agree_with_eigenvectors() {
    for (spec, model) in
        [("scale-free:n=500,links=1,seed=2", Model::Swing), ("ring:n=600,rho=-0.999", Model::Matrix)]
    {
        let inputs = Inputs::Matrix(Matrix::from_fn(Network::generate(spec).unwrap().size(), 3, |i, j| {
            if i % 50 == j { (i as f64).cos() } else { 0.0 }
        }));
        let of = |horizon| {
            gramian(&family(spec, model, horizon), &inputs, &Default::default(), &Context::default())
        };
        let shifted = of(Horizon::Infinite).unwrap();
        // Over so long a horizon only the mean of a swing network keeps growing.
        let steps = if model == Model::Swing { 1_000_000_000_000 } else { 1 << 20 };
        let finite = of(Horizon::Steps(steps)).unwrap();
        let w = finite.matrix;
        let n = w.rows();
        let mean =
            |values: &[f64]| if model == Model::Swing { values.iter().sum::<f64>() / n as f64 } else { 0.0 };
        let means: Vec<f64> = (0..n).map(|j| mean(w.column(j))).collect();
        let overall = mean(&means);
        let projected = Matrix::from_fn(n, n, |i, j| w[(i, j)] - means[i] - means[j] + overall);
        assert!(
            distance(&projected, &shifted.matrix, false) <= shifted.rel_error + finite.rel_error,
            "{spec}"
        );
    }
}

#[test]
fn a_tiny_step_costs_the_eigenvectors_no_digits() {
    let folder = Folder::new();
    for step in ["1e-7", "1e-13"] {
        let job = format!(
            "gramian random:n=200,seed=1 --binary --model sis --curing 100 --step {step} --nodes 1-200/2"
        );
        let found = folder.json(&format!("{job} --backend cpu --out w.npy"));
        assert_eq!(found["method"], "eigenvectors");
        assert!(found["residual"].as_f64().unwrap() < 1e-12, "{found}");
    }
}

#[test]
fn a_gramian_meets_its_error_at_every_request() {
    let entry = |k: usize| (k / 40, k % 40, 0.2 * ((k * k * k % 1009) as f64).sin());
    let system =
        system(Network::from_entries(40, (0..1600).map(entry)).unwrap(), Model::Scaled, Horizon::Infinite);
    let inputs = Inputs::Nodes((0..40).step_by(2).collect());
    let to = |digits| {
        gramian(&system, &inputs, &Default::default(), &Context::default().with_digits(digits)).unwrap()
    };
    let best = to(15);
    assert!(best.rel_error <= 1e-15 && best.method.starts_with("staircase"));
    for digits in 2..13 {
        let found = to(digits);
        assert!(found.rel_error <= 10f64.powi(-(digits as i32)));
        assert!(distance(&best.matrix, &found.matrix, false) <= found.rel_error, "{digits} digits");
    }
}

#[test]
fn a_narrow_factor_needs_no_square_matrix() {
    let (folder, job) =
        (Folder::new(), "gramian ring:n=50000,rho=0.5 --nodes 1 --horizon 9 --max-memory 64M");
    assert_eq!(folder.json(&format!("{job} --factor --out z.npy"))["columns"], 9);
    assert!(folder.error(&format!("{job} --out w.npy"), 2).contains("--max-memory"));
}

#[test]
fn a_gramian_that_overflows_is_refused() {
    let message = Folder::new().error("gramian path:n=5,weight=2 --nodes 1 --horizon 5000 --out w.npy", 2);
    assert!(message.contains("out of the range of a double"), "{message}");
}

#[test]
fn one_region_of_a_connectome() {
    let Some(path) = data("brain/hcp_schaefer100_sc_weighted.npy") else { return };
    let found = json(&format!("metrics {} --model scaled --nodes 1", path.display()));
    assert_close(&found["lambda_min"], -241.034_412_352_249_46, 1e-8);
}
