//! What only a Rust caller sees: matrices, and results as JSON.

use netgram::{
    Context, Goal, Horizon, Inputs, Matrix, Network, Partition, System, SystemOptions, bounds, decouple,
    devices, estimate, gramian, metrics, nodes_needed, place, rank, steer,
};
use serde_json::json;

use crate::support::json;

#[test]
fn a_matrix_is_built_read_and_serialised_by_rows() {
    let mut matrix = Matrix::from_rows(&[vec![1.0, 2.0, 3.0], vec![4.0, 5.0, 0.0]]).unwrap();
    matrix[(1, 2)] = 6.0;
    assert_eq!(matrix, Matrix::from_row_major(2, 3, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]).unwrap());
    assert_eq!(matrix.row(1), matrix.transpose().column(1));
    assert_eq!([matrix.get(0, 2), matrix.get(2, 0), matrix.get(0, 3)], [Some(3.0), None, None]);
    assert_eq!(json!(matrix), json!([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]));
    assert_eq!(
        json!([Matrix::identity(2), Matrix::zeros(1, 2)]),
        json!([[[1.0, 0.0], [0.0, 1.0]], [[0.0, 0.0]]])
    );
    assert!(Matrix::from_rows(&[vec![1.0], vec![]]).is_err());
    assert!(Matrix::from_row_major(usize::MAX, 2, &[0.0; 4]).is_err());
}

#[test]
fn every_result_serialises_to_what_the_command_line_prints() -> netgram::Result<()> {
    const RING: &str = "ring:n=4,rho=0.5 --horizon 3";
    let mut options = SystemOptions::default();
    options.horizon = Horizon::Steps(3);
    let system = &System::new(Network::generate("ring:n=4,rho=0.5")?, &options)?;
    let context = &Context::default();
    let inputs = &Inputs::Nodes(vec![0, 1]);
    let halves = &Partition::Blocks(2);
    for (result, command, field) in [
        (json!(metrics(system, inputs, &Default::default(), context)?), "metrics --nodes 1,2", "lambda_min"),
        (json!(place(system, Goal::Count(2), &Default::default(), context)?), "place -m 2", "status"),
        (json!(bounds(system, 2, context)?), "bounds -m 2", "lambda_min_upper"),
        (
            json!(decouple(system, halves, &Default::default(), context)?),
            "decouple --partition blocks:2",
            "gain_bound",
        ),
    ] {
        assert!(
            !result[field].is_null() && result[field] == json(&format!("{command} {RING}"))[field],
            "{result}"
        );
    }

    let whole = gramian(system, inputs, &Default::default(), context)?;
    assert_eq!(json!(whole)["matrix"][3][1], whole.matrix[(3, 1)]);
    let steering = steer(system, inputs, &[1.0; 4], &Default::default(), context)?;
    assert_eq!(json!(steering)["input"][2][0], steering.input[(2, 0)]);
    assert_eq!(json!(estimate(system, inputs, &Matrix::zeros(3, 2), context)?)["rank"], 4);
    assert_eq!(json!(rank(system, &Default::default(), context)?)["lambda_min"][0]["value"], 0.0);
    assert_eq!(json!(nodes_needed(system, 1e-9, context)?)["count"], 2);
    assert_eq!(
        json!(devices())["found"].as_array().map(Vec::len),
        json("devices")["devices"].as_array().map(Vec::len)
    );
    Ok(())
}
