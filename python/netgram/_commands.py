"""One function for each command. Do not edit: `python/generate.py` writes it from the options."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from ._call import call
from ._result import Result
from ._types import Network, Nodes, Output, Path, Progress, Values


def info(
    network: Network,
    *,
    format: str | None = None,
    variable: str | float | None = None,
    slice: int | None = None,
    sheet: str | float | None = None,
    header: bool | None = None,
    source_column: str | float | None = None,
    target_column: str | float | None = None,
    weight: str | float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    blanks_as_zero: bool = False,
    labels: Values | None = None,
    transpose: bool = False,
    undirected: bool = False,
    symmetrize: Literal["mean", "max", "sum"] | None = None,
    binary: bool = False,
    model: Literal["matrix", "scaled", "swing", "consensus", "sis"] | None = None,
    time: Literal["discrete", "continuous"] = "discrete",
    horizon: float | str = "inf",
    output_nodes: Nodes | None = None,
    outputs: Values | None = None,
    observe: bool = False,
    offset: float | None = None,
    step: float | None = None,
    damping: Values | None = None,
    curing: Values | None = None,
    infection: Values | None = None,
    random_weights: bool = False,
    brief: bool = False,
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """Size, symmetry, stability, and how the file was read.

    Parameters
    ----------
    network
        A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph.
    format
        The format of the file [default: told from its content]. One of matrix, edges, mtx, matpower, npy, npz, mat,
        pajek, gml, graphml, gexf, gdf, json, workbook, tvb, adjlist, sif, dl, metis, rb, psse.
    variable
        The array to take from a .mat or .npz file, such as W or Problem.A.
    slice
        The matrix to take from an array of three dimensions, from 1.
    sheet
        The sheet to take from a workbook, by name or number.
    header
        Whether the first row of a table is a header [default: told from its content].
    source_column
        The column of an edge list that holds the sources, by name or number.
    target_column
        The column that holds the targets.
    weight
        The column or attribute that holds the weights of the edges.
    decimal
        The decimal mark of a table [default: told from its numbers].
    blanks_as_zero
        Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal.
    labels
        A label for each node, in order. An array may stand for the file.
    transpose
        Reverse every arc.
    undirected
        Fill in each missing direction.
    symmetrize
        Join opposite weights, however they differ.
    binary
        Set every nonzero weight to 1.
    model
        How the weights become dynamics [default: matrix, or swing for a MATPOWER case].
    time
        Whether the state moves in steps or flows.
    horizon
        The number of steps, a length of continuous time, or `inf`.
    output_nodes
        Ask only about the states of these nodes. Or a list of nodes, or a mask.
    outputs
        Ask only about y = Cx, for a matrix C with one row an output. An array may stand for the file.
    observe
        Ask about observability: nodes are sensors.
    offset
        scaled: added to the spectral radius [default: 1].
    step
        swing, sis: the time step [default: 1e-7, 1e-2].
    damping
        swing: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    curing
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    infection
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    random_weights
        consensus: draw the weights first, from `seed`.
    brief
        Only read the network: leave out the components and the spectral radius.
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram info --json`.
    """
    return call("info", locals())


def place(
    network: Network,
    *,
    m: int | None = None,
    at_least: float | None = None,
    method: Literal["exact", "exhaustive", "local", "greedy", "partition", "modal", "trace", "random"] = "exact",
    metric: Literal["lambda-min", "trace-inverse", "det", "trace"] = "lambda-min",
    require: Nodes | None = None,
    forbid: Nodes | None = None,
    time_limit: float | None = None,
    top: int | None = None,
    plot: Output | None = None,
    format: str | None = None,
    variable: str | float | None = None,
    slice: int | None = None,
    sheet: str | float | None = None,
    header: bool | None = None,
    source_column: str | float | None = None,
    target_column: str | float | None = None,
    weight: str | float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    blanks_as_zero: bool = False,
    labels: Values | None = None,
    transpose: bool = False,
    undirected: bool = False,
    symmetrize: Literal["mean", "max", "sum"] | None = None,
    binary: bool = False,
    model: Literal["matrix", "scaled", "swing", "consensus", "sis"] | None = None,
    time: Literal["discrete", "continuous"] = "discrete",
    horizon: float | str = "inf",
    output_nodes: Nodes | None = None,
    outputs: Values | None = None,
    observe: bool = False,
    offset: float | None = None,
    step: float | None = None,
    damping: Values | None = None,
    curing: Values | None = None,
    infection: Values | None = None,
    random_weights: bool = False,
    checkpoint: Path | None = None,
    checkpoint_every: float = 3,
    shard: str | float | None = None,
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """Which nodes to control.

    Parameters
    ----------
    network
        A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph.
    m
        How many nodes to choose.
    at_least
        Choose the fewest nodes whose λmin is at least this.
    method
        How it is found.
    metric
        What sets are compared by.
    require
        Nodes that must be chosen; they count towards M. Or a list of nodes, or a mask.
    forbid
        Nodes that must not be chosen. Or a list of nodes, or a mask.
    time_limit
        Answer with the best set so far after this long, or within a tenth and 2 s more.
    top
        With method="exhaustive", list the N best sets.
    plot
        Draw the network, with the chosen nodes marked, as SVG. True keeps it in the result, and writes no file.
    format
        The format of the file [default: told from its content]. One of matrix, edges, mtx, matpower, npy, npz, mat,
        pajek, gml, graphml, gexf, gdf, json, workbook, tvb, adjlist, sif, dl, metis, rb, psse.
    variable
        The array to take from a .mat or .npz file, such as W or Problem.A.
    slice
        The matrix to take from an array of three dimensions, from 1.
    sheet
        The sheet to take from a workbook, by name or number.
    header
        Whether the first row of a table is a header [default: told from its content].
    source_column
        The column of an edge list that holds the sources, by name or number.
    target_column
        The column that holds the targets.
    weight
        The column or attribute that holds the weights of the edges.
    decimal
        The decimal mark of a table [default: told from its numbers].
    blanks_as_zero
        Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal.
    labels
        A label for each node, in order. An array may stand for the file.
    transpose
        Reverse every arc.
    undirected
        Fill in each missing direction.
    symmetrize
        Join opposite weights, however they differ.
    binary
        Set every nonzero weight to 1.
    model
        How the weights become dynamics [default: matrix, or swing for a MATPOWER case].
    time
        Whether the state moves in steps or flows.
    horizon
        The number of steps, a length of continuous time, or `inf`.
    output_nodes
        Ask only about the states of these nodes. Or a list of nodes, or a mask.
    outputs
        Ask only about y = Cx, for a matrix C with one row an output. An array may stand for the file.
    observe
        Ask about observability: nodes are sensors.
    offset
        scaled: added to the spectral radius [default: 1].
    step
        swing, sis: the time step [default: 1e-7, 1e-2].
    damping
        swing: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    curing
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    infection
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    random_weights
        consensus: draw the weights first, from `seed`.
    checkpoint
        Save the search in this file as it runs, and resume from it if it exists.
    checkpoint_every
        The time between saves.
    shard
        Search part I of N, from 1; `netgram merge` joins their to_dict() outputs or checkpoints.
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram place --json`.
    """
    return call("place", locals())


def metrics(
    network: Network,
    *,
    format: str | None = None,
    variable: str | float | None = None,
    slice: int | None = None,
    sheet: str | float | None = None,
    header: bool | None = None,
    source_column: str | float | None = None,
    target_column: str | float | None = None,
    weight: str | float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    blanks_as_zero: bool = False,
    labels: Values | None = None,
    transpose: bool = False,
    undirected: bool = False,
    symmetrize: Literal["mean", "max", "sum"] | None = None,
    binary: bool = False,
    model: Literal["matrix", "scaled", "swing", "consensus", "sis"] | None = None,
    time: Literal["discrete", "continuous"] = "discrete",
    horizon: float | str = "inf",
    output_nodes: Nodes | None = None,
    outputs: Values | None = None,
    observe: bool = False,
    offset: float | None = None,
    step: float | None = None,
    damping: Values | None = None,
    curing: Values | None = None,
    infection: Values | None = None,
    random_weights: bool = False,
    nodes: Nodes | None = None,
    inputs: Values | None = None,
    only: Literal["lambda-min", "trace-inverse", "det", "trace"] | None = None,
    save_target: Output | None = None,
    time_limit: float | None = None,
    solver: Literal["auto", "dense", "matrix-free"] = "auto",
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """Whether some nodes control the network, and at what energy.

    Parameters
    ----------
    network
        A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph.
    format
        The format of the file [default: told from its content]. One of matrix, edges, mtx, matpower, npy, npz, mat,
        pajek, gml, graphml, gexf, gdf, json, workbook, tvb, adjlist, sif, dl, metis, rb, psse.
    variable
        The array to take from a .mat or .npz file, such as W or Problem.A.
    slice
        The matrix to take from an array of three dimensions, from 1.
    sheet
        The sheet to take from a workbook, by name or number.
    header
        Whether the first row of a table is a header [default: told from its content].
    source_column
        The column of an edge list that holds the sources, by name or number.
    target_column
        The column that holds the targets.
    weight
        The column or attribute that holds the weights of the edges.
    decimal
        The decimal mark of a table [default: told from its numbers].
    blanks_as_zero
        Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal.
    labels
        A label for each node, in order. An array may stand for the file.
    transpose
        Reverse every arc.
    undirected
        Fill in each missing direction.
    symmetrize
        Join opposite weights, however they differ.
    binary
        Set every nonzero weight to 1.
    model
        How the weights become dynamics [default: matrix, or swing for a MATPOWER case].
    time
        Whether the state moves in steps or flows.
    horizon
        The number of steps, a length of continuous time, or `inf`.
    output_nodes
        Ask only about the states of these nodes. Or a list of nodes, or a mask.
    outputs
        Ask only about y = Cx, for a matrix C with one row an output. An array may stand for the file.
    observe
        Ask about observability: nodes are sensors.
    offset
        scaled: added to the spectral radius [default: 1].
    step
        swing, sis: the time step [default: 1e-7, 1e-2].
    damping
        swing: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    curing
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    infection
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    random_weights
        consensus: draw the weights first, from `seed`.
    nodes
        The control nodes: `all`, @FILE, or items such as 3,8,10-20,1-118/2. Or a list of nodes, or a mask.
    inputs
        A general input matrix B, one row a node, in place of `nodes`. With observe=True, a state-space file gives
        its C. An array may stand for the file.
    only
        Compute this metric alone.
    save_target
        Write the hardest unit target, or one that cannot be reached (.npy, .mtx or .csv). True keeps it in the
        result, and writes no file.
    time_limit
        Work this long for the digits, then give those that are known [default: 300; matrix-free, about 30].
    solver
        Whether to form the Gramian.
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram metrics --json`. With save_target=True, `hardest_target` is the unit state that costs
        most.
    """
    return call("metrics", locals())


def gramian(
    network: Network,
    *,
    out: Output | None = None,
    format: str | None = None,
    variable: str | float | None = None,
    slice: int | None = None,
    sheet: str | float | None = None,
    header: bool | None = None,
    source_column: str | float | None = None,
    target_column: str | float | None = None,
    weight: str | float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    blanks_as_zero: bool = False,
    labels: Values | None = None,
    transpose: bool = False,
    undirected: bool = False,
    symmetrize: Literal["mean", "max", "sum"] | None = None,
    binary: bool = False,
    model: Literal["matrix", "scaled", "swing", "consensus", "sis"] | None = None,
    time: Literal["discrete", "continuous"] = "discrete",
    horizon: float | str = "inf",
    output_nodes: Nodes | None = None,
    outputs: Values | None = None,
    observe: bool = False,
    offset: float | None = None,
    step: float | None = None,
    damping: Values | None = None,
    curing: Values | None = None,
    infection: Values | None = None,
    random_weights: bool = False,
    nodes: Nodes | None = None,
    inputs: Values | None = None,
    factor: bool = False,
    time_limit: float | None = None,
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """Write the Gramian, or a factor of it.

    Parameters
    ----------
    network
        A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph.
    out
        Where to write the matrix: .npy, .mtx or .csv.
    format
        The format of the file [default: told from its content]. One of matrix, edges, mtx, matpower, npy, npz, mat,
        pajek, gml, graphml, gexf, gdf, json, workbook, tvb, adjlist, sif, dl, metis, rb, psse.
    variable
        The array to take from a .mat or .npz file, such as W or Problem.A.
    slice
        The matrix to take from an array of three dimensions, from 1.
    sheet
        The sheet to take from a workbook, by name or number.
    header
        Whether the first row of a table is a header [default: told from its content].
    source_column
        The column of an edge list that holds the sources, by name or number.
    target_column
        The column that holds the targets.
    weight
        The column or attribute that holds the weights of the edges.
    decimal
        The decimal mark of a table [default: told from its numbers].
    blanks_as_zero
        Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal.
    labels
        A label for each node, in order. An array may stand for the file.
    transpose
        Reverse every arc.
    undirected
        Fill in each missing direction.
    symmetrize
        Join opposite weights, however they differ.
    binary
        Set every nonzero weight to 1.
    model
        How the weights become dynamics [default: matrix, or swing for a MATPOWER case].
    time
        Whether the state moves in steps or flows.
    horizon
        The number of steps, a length of continuous time, or `inf`.
    output_nodes
        Ask only about the states of these nodes. Or a list of nodes, or a mask.
    outputs
        Ask only about y = Cx, for a matrix C with one row an output. An array may stand for the file.
    observe
        Ask about observability: nodes are sensors.
    offset
        scaled: added to the spectral radius [default: 1].
    step
        swing, sis: the time step [default: 1e-7, 1e-2].
    damping
        swing: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    curing
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    infection
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    random_weights
        consensus: draw the weights first, from `seed`.
    nodes
        The control nodes: `all`, @FILE, or items such as 3,8,10-20,1-118/2. Or a list of nodes, or a mask.
    inputs
        A general input matrix B, one row a node, in place of `nodes`. With observe=True, a state-space file gives
        its C. An array may stand for the file.
    factor
        Write a Z with W = ZZᵀ in place of W.
    time_limit
        Stop trying wider arithmetic after this long, and give the digits that are known [default: 300].
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram gramian --json`. `matrix` is the Gramian, or its factor.
    """
    return call("gramian", locals())


def bounds(
    network: Network,
    *,
    m: int | None = None,
    at_least: float | None = None,
    format: str | None = None,
    variable: str | float | None = None,
    slice: int | None = None,
    sheet: str | float | None = None,
    header: bool | None = None,
    source_column: str | float | None = None,
    target_column: str | float | None = None,
    weight: str | float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    blanks_as_zero: bool = False,
    labels: Values | None = None,
    transpose: bool = False,
    undirected: bool = False,
    symmetrize: Literal["mean", "max", "sum"] | None = None,
    binary: bool = False,
    model: Literal["matrix", "scaled", "swing", "consensus", "sis"] | None = None,
    time: Literal["discrete", "continuous"] = "discrete",
    horizon: float | str = "inf",
    output_nodes: Nodes | None = None,
    outputs: Values | None = None,
    observe: bool = False,
    offset: float | None = None,
    step: float | None = None,
    damping: Values | None = None,
    curing: Values | None = None,
    infection: Values | None = None,
    random_weights: bool = False,
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """What no choice of nodes can beat.

    Parameters
    ----------
    network
        A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph.
    m
        Bound the λmin of every set of this many nodes.
    at_least
        Count the nodes that any set needs for λmin ≥ EPS.
    format
        The format of the file [default: told from its content]. One of matrix, edges, mtx, matpower, npy, npz, mat,
        pajek, gml, graphml, gexf, gdf, json, workbook, tvb, adjlist, sif, dl, metis, rb, psse.
    variable
        The array to take from a .mat or .npz file, such as W or Problem.A.
    slice
        The matrix to take from an array of three dimensions, from 1.
    sheet
        The sheet to take from a workbook, by name or number.
    header
        Whether the first row of a table is a header [default: told from its content].
    source_column
        The column of an edge list that holds the sources, by name or number.
    target_column
        The column that holds the targets.
    weight
        The column or attribute that holds the weights of the edges.
    decimal
        The decimal mark of a table [default: told from its numbers].
    blanks_as_zero
        Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal.
    labels
        A label for each node, in order. An array may stand for the file.
    transpose
        Reverse every arc.
    undirected
        Fill in each missing direction.
    symmetrize
        Join opposite weights, however they differ.
    binary
        Set every nonzero weight to 1.
    model
        How the weights become dynamics [default: matrix, or swing for a MATPOWER case].
    time
        Whether the state moves in steps or flows.
    horizon
        The number of steps, a length of continuous time, or `inf`.
    output_nodes
        Ask only about the states of these nodes. Or a list of nodes, or a mask.
    outputs
        Ask only about y = Cx, for a matrix C with one row an output. An array may stand for the file.
    observe
        Ask about observability: nodes are sensors.
    offset
        scaled: added to the spectral radius [default: 1].
    step
        swing, sis: the time step [default: 1e-7, 1e-2].
    damping
        swing: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    curing
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    infection
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    random_weights
        consensus: draw the weights first, from `seed`.
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram bounds --json`.
    """
    return call("bounds", locals())


def drivers(
    network: Network,
    *,
    format: str | None = None,
    variable: str | float | None = None,
    slice: int | None = None,
    sheet: str | float | None = None,
    header: bool | None = None,
    source_column: str | float | None = None,
    target_column: str | float | None = None,
    weight: str | float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    blanks_as_zero: bool = False,
    labels: Values | None = None,
    transpose: bool = False,
    undirected: bool = False,
    symmetrize: Literal["mean", "max", "sum"] | None = None,
    binary: bool = False,
    model: Literal["matrix", "scaled", "swing", "consensus", "sis"] | None = None,
    time: Literal["discrete", "continuous"] = "discrete",
    horizon: float | str = "inf",
    output_nodes: Nodes | None = None,
    outputs: Values | None = None,
    observe: bool = False,
    offset: float | None = None,
    step: float | None = None,
    damping: Values | None = None,
    curing: Values | None = None,
    infection: Values | None = None,
    random_weights: bool = False,
    require: Nodes | None = None,
    forbid: Nodes | None = None,
    time_limit: float = 30,
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """The fewest nodes that control the network at all.

    Parameters
    ----------
    network
        A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph.
    format
        The format of the file [default: told from its content]. One of matrix, edges, mtx, matpower, npy, npz, mat,
        pajek, gml, graphml, gexf, gdf, json, workbook, tvb, adjlist, sif, dl, metis, rb, psse.
    variable
        The array to take from a .mat or .npz file, such as W or Problem.A.
    slice
        The matrix to take from an array of three dimensions, from 1.
    sheet
        The sheet to take from a workbook, by name or number.
    header
        Whether the first row of a table is a header [default: told from its content].
    source_column
        The column of an edge list that holds the sources, by name or number.
    target_column
        The column that holds the targets.
    weight
        The column or attribute that holds the weights of the edges.
    decimal
        The decimal mark of a table [default: told from its numbers].
    blanks_as_zero
        Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal.
    labels
        A label for each node, in order. An array may stand for the file.
    transpose
        Reverse every arc.
    undirected
        Fill in each missing direction.
    symmetrize
        Join opposite weights, however they differ.
    binary
        Set every nonzero weight to 1.
    model
        How the weights become dynamics [default: matrix, or swing for a MATPOWER case].
    time
        Whether the state moves in steps or flows.
    horizon
        The number of steps, a length of continuous time, or `inf`.
    output_nodes
        Ask only about the states of these nodes. Or a list of nodes, or a mask.
    outputs
        Ask only about y = Cx, for a matrix C with one row an output. An array may stand for the file.
    observe
        Ask about observability: nodes are sensors.
    offset
        scaled: added to the spectral radius [default: 1].
    step
        swing, sis: the time step [default: 1e-7, 1e-2].
    damping
        swing: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    curing
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    infection
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    random_weights
        consensus: draw the weights first, from `seed`.
    require
        Nodes that must be in the set. Or a list of nodes, or a mask.
    forbid
        Nodes that must not be. Or a list of nodes, or a mask.
    time_limit
        Answer from the pattern of the network if exact rank takes longer than this.
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram drivers --json`.
    """
    return call("drivers", locals())


def steer(
    network: Network,
    *,
    target: Values,
    nodes: Nodes | None = None,
    inputs: Values | None = None,
    from_: Values | None = None,
    law: Literal["min-energy", "decoupled"] = "min-energy",
    partition: Values | None = None,
    miss: float | None = None,
    nearest: bool = False,
    out: Output | None = None,
    trajectory: Output | None = None,
    plot: Output | None = None,
    samples: int | None = None,
    state_weight: Values | None = None,
    input_weight: float = 1,
    reference: Values | None = None,
    format: str | None = None,
    variable: str | float | None = None,
    slice: int | None = None,
    sheet: str | float | None = None,
    header: bool | None = None,
    source_column: str | float | None = None,
    target_column: str | float | None = None,
    weight: str | float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    blanks_as_zero: bool = False,
    labels: Values | None = None,
    transpose: bool = False,
    undirected: bool = False,
    symmetrize: Literal["mean", "max", "sum"] | None = None,
    binary: bool = False,
    model: Literal["matrix", "scaled", "swing", "consensus", "sis"] | None = None,
    time: Literal["discrete", "continuous"] = "discrete",
    horizon: float | str = "inf",
    output_nodes: Nodes | None = None,
    outputs: Values | None = None,
    observe: bool = False,
    offset: float | None = None,
    step: float | None = None,
    damping: Values | None = None,
    curing: Values | None = None,
    infection: Values | None = None,
    random_weights: bool = False,
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """The input that reaches a target.

    Parameters
    ----------
    network
        A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph.
    target
        The state to reach: a file with one value a node or an output, `random` (a unit vector, from `seed`) or
        `zero`. An array may stand for the file.
    nodes
        The control nodes: `all`, @FILE, or items such as 3,8,10-20,1-118/2. Or a list of nodes, or a mask.
    inputs
        A general input matrix B, one row a node, in place of `nodes`. With observe=True, a state-space file gives
        its C. An array may stand for the file.
    from_
        The initial state, in the same forms [default: zero]. An array may stand for the file.
    law
        How the input is found.
    partition
        decoupled: blocks:SIZE, fiedler:CLUSTERS, louvain, louvain:MAXSIZE, or @FILE. Or a label for each node.
    miss
        decoupled: add control nodes until each cluster misses by less than this [default: 1e-8].
    nearest
        min-energy: come as close as possible to a target that cannot be met.
    out
        Write the input, one row a step or a sample, and one column a node: .npy, .csv or .mtx.
    trajectory
        Write the states x(0) to x(T), one row a step or a sample. True keeps it in the result, and writes no file.
    plot
        Plot the input, the trajectory and the energy of each node, as SVG. True keeps it in the result, and writes
        no file.
    samples
        In continuous time: how many rows to write, evenly spaced from 0 to T [default: 1001].
    state_weight
        The weight S of (x − r)ᵀS(x − r) along the path: a number, @FILE or uniform:LOW,HIGH. A file holds its
        diagonal, or all of it [default: 0, for the least energy]. Or an array.
    input_weight
        The weight ρ of ‖u‖².
    reference
        The state r that the path is drawn towards: zero, from, target, midpoint or a file [default: zero]. An array
        may stand for the file.
    format
        The format of the file [default: told from its content]. One of matrix, edges, mtx, matpower, npy, npz, mat,
        pajek, gml, graphml, gexf, gdf, json, workbook, tvb, adjlist, sif, dl, metis, rb, psse.
    variable
        The array to take from a .mat or .npz file, such as W or Problem.A.
    slice
        The matrix to take from an array of three dimensions, from 1.
    sheet
        The sheet to take from a workbook, by name or number.
    header
        Whether the first row of a table is a header [default: told from its content].
    source_column
        The column of an edge list that holds the sources, by name or number.
    target_column
        The column that holds the targets.
    weight
        The column or attribute that holds the weights of the edges.
    decimal
        The decimal mark of a table [default: told from its numbers].
    blanks_as_zero
        Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal.
    labels
        A label for each node, in order. An array may stand for the file.
    transpose
        Reverse every arc.
    undirected
        Fill in each missing direction.
    symmetrize
        Join opposite weights, however they differ.
    binary
        Set every nonzero weight to 1.
    model
        How the weights become dynamics [default: matrix, or swing for a MATPOWER case].
    time
        Whether the state moves in steps or flows.
    horizon
        The number of steps, a length of continuous time, or `inf`.
    output_nodes
        Ask only about the states of these nodes. Or a list of nodes, or a mask.
    outputs
        Ask only about y = Cx, for a matrix C with one row an output. An array may stand for the file.
    observe
        Ask about observability: nodes are sensors.
    offset
        scaled: added to the spectral radius [default: 1].
    step
        swing, sis: the time step [default: 1e-7, 1e-2].
    damping
        swing: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    curing
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    infection
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    random_weights
        consensus: draw the weights first, from `seed`.
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram steer --json`. `input` has a row for each step or sample, and so has `trajectory` if
        it is asked for.
    """
    return call("steer", locals())


def transitions(
    network: Network,
    *,
    states: Values,
    format: str | None = None,
    variable: str | float | None = None,
    slice: int | None = None,
    sheet: str | float | None = None,
    header: bool | None = None,
    source_column: str | float | None = None,
    target_column: str | float | None = None,
    weight: str | float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    blanks_as_zero: bool = False,
    labels: Values | None = None,
    transpose: bool = False,
    undirected: bool = False,
    symmetrize: Literal["mean", "max", "sum"] | None = None,
    binary: bool = False,
    model: Literal["matrix", "scaled", "swing", "consensus", "sis"] | None = None,
    time: Literal["discrete", "continuous"] = "discrete",
    horizon: float | str = "inf",
    output_nodes: Nodes | None = None,
    outputs: Values | None = None,
    observe: bool = False,
    offset: float | None = None,
    step: float | None = None,
    damping: Values | None = None,
    curing: Values | None = None,
    infection: Values | None = None,
    random_weights: bool = False,
    nodes: Nodes | None = None,
    inputs: Values | None = None,
    out: Output | None = None,
    plot: Output | None = None,
    shares: Output | None = None,
    nulls: int | None = None,
    null: Literal["rewire", "shuffle"] | None = None,
    state_weight: Values | None = None,
    input_weight: float = 1,
    reference: Values | None = None,
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """The energy between each pair of some states, for one network or many.

    Parameters
    ----------
    network
        A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph, or a list or a
        stack of those.
    states
        The states: one row a node and one column a state, or one label a node, which makes a unit state of each
        label. An array may stand for the file.
    format
        The format of the file [default: told from its content]. One of matrix, edges, mtx, matpower, npy, npz, mat,
        pajek, gml, graphml, gexf, gdf, json, workbook, tvb, adjlist, sif, dl, metis, rb, psse.
    variable
        The array to take from a .mat or .npz file, such as W or Problem.A.
    slice
        The matrix to take from an array of three dimensions, from 1.
    sheet
        The sheet to take from a workbook, by name or number.
    header
        Whether the first row of a table is a header [default: told from its content].
    source_column
        The column of an edge list that holds the sources, by name or number.
    target_column
        The column that holds the targets.
    weight
        The column or attribute that holds the weights of the edges.
    decimal
        The decimal mark of a table [default: told from its numbers].
    blanks_as_zero
        Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal.
    labels
        A label for each node, in order. An array may stand for the file.
    transpose
        Reverse every arc.
    undirected
        Fill in each missing direction.
    symmetrize
        Join opposite weights, however they differ.
    binary
        Set every nonzero weight to 1.
    model
        How the weights become dynamics [default: matrix, or swing for a MATPOWER case].
    time
        Whether the state moves in steps or flows.
    horizon
        The number of steps, a length of continuous time, or `inf`.
    output_nodes
        Ask only about the states of these nodes. Or a list of nodes, or a mask.
    outputs
        Ask only about y = Cx, for a matrix C with one row an output. An array may stand for the file.
    observe
        Ask about observability: nodes are sensors.
    offset
        scaled: added to the spectral radius [default: 1].
    step
        swing, sis: the time step [default: 1e-7, 1e-2].
    damping
        swing: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    curing
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    infection
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    random_weights
        consensus: draw the weights first, from `seed`.
    nodes
        The control nodes: `all`, @FILE, or items such as 3,8,10-20,1-118/2. Or a list of nodes, or a mask.
    inputs
        A general input matrix B, one row a node, in place of `nodes`. With observe=True, a state-space file gives
        its C. An array may stand for the file.
    out
        Write the energies, from the row's state to the column's: .npy, .csv or .mtx.
    plot
        Draw the energies, or for several networks their geometric means, as SVG. True keeps it in the result, and
        writes no file.
    shares
        For least energy: write each node's share (W⁺d)∘d of it, with one column a pair. True keeps it in the
        result, and writes no file.
    nulls
        Compare each energy with this many null networks, drawn from `seed`.
    null
        What those keep [default: rewire].
    state_weight
        The weight S of (x − r)ᵀS(x − r) along the path: a number, @FILE or uniform:LOW,HIGH. A file holds its
        diagonal, or all of it [default: 0, for the least energy]. Or an array.
    input_weight
        The weight ρ of ‖u‖².
    reference
        The state r that the path is drawn towards: zero, from, target, midpoint or a file [default: zero]. An array
        may stand for the file.
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram transitions --json`. `energy`, `log10_energy` and `rel_error` are arrays of shape (k,
        k), or (count, k, k) for a list or a stack of networks. Entry [i, j] goes from state i to state j, and is
        NaN where there is no answer.
    """
    return call("transitions", locals())


def estimate(
    network: Network,
    *,
    measurements: Values,
    nodes: Nodes | None = None,
    inputs: Values | None = None,
    out: Output | None = None,
    format: str | None = None,
    variable: str | float | None = None,
    slice: int | None = None,
    sheet: str | float | None = None,
    header: bool | None = None,
    source_column: str | float | None = None,
    target_column: str | float | None = None,
    weight: str | float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    blanks_as_zero: bool = False,
    labels: Values | None = None,
    transpose: bool = False,
    undirected: bool = False,
    symmetrize: Literal["mean", "max", "sum"] | None = None,
    binary: bool = False,
    model: Literal["matrix", "scaled", "swing", "consensus", "sis"] | None = None,
    time: Literal["discrete", "continuous"] = "discrete",
    horizon: float | str = "inf",
    output_nodes: Nodes | None = None,
    outputs: Values | None = None,
    observe: bool = False,
    offset: float | None = None,
    step: float | None = None,
    damping: Values | None = None,
    curing: Values | None = None,
    infection: Values | None = None,
    random_weights: bool = False,
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """Recover the initial state from measurements.

    Parameters
    ----------
    network
        A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph.
    measurements
        What the sensors read: one row a step from t = 0, and one column a sensor, in the order of `nodes`. An array
        may stand for the file.
    nodes
        The control nodes: `all`, @FILE, or items such as 3,8,10-20,1-118/2. Or a list of nodes, or a mask.
    inputs
        A general input matrix B, one row a node, in place of `nodes`. With observe=True, a state-space file gives
        its C. An array may stand for the file.
    out
        Write the initial state, one row a node: .npy, .csv or .mtx. True keeps it in the result, and writes no
        file.
    format
        The format of the file [default: told from its content]. One of matrix, edges, mtx, matpower, npy, npz, mat,
        pajek, gml, graphml, gexf, gdf, json, workbook, tvb, adjlist, sif, dl, metis, rb, psse.
    variable
        The array to take from a .mat or .npz file, such as W or Problem.A.
    slice
        The matrix to take from an array of three dimensions, from 1.
    sheet
        The sheet to take from a workbook, by name or number.
    header
        Whether the first row of a table is a header [default: told from its content].
    source_column
        The column of an edge list that holds the sources, by name or number.
    target_column
        The column that holds the targets.
    weight
        The column or attribute that holds the weights of the edges.
    decimal
        The decimal mark of a table [default: told from its numbers].
    blanks_as_zero
        Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal.
    labels
        A label for each node, in order. An array may stand for the file.
    transpose
        Reverse every arc.
    undirected
        Fill in each missing direction.
    symmetrize
        Join opposite weights, however they differ.
    binary
        Set every nonzero weight to 1.
    model
        How the weights become dynamics [default: matrix, or swing for a MATPOWER case].
    time
        Whether the state moves in steps or flows.
    horizon
        The number of steps, a length of continuous time, or `inf`.
    output_nodes
        Ask only about the states of these nodes. Or a list of nodes, or a mask.
    outputs
        Ask only about y = Cx, for a matrix C with one row an output. An array may stand for the file.
    observe
        Ask about observability: nodes are sensors.
    offset
        scaled: added to the spectral radius [default: 1].
    step
        swing, sis: the time step [default: 1e-7, 1e-2].
    damping
        swing: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    curing
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    infection
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    random_weights
        consensus: draw the weights first, from `seed`.
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram estimate --json`. `state` is an array.
    """
    return call("estimate", locals())


def decouple(
    network: Network,
    *,
    partition: Values,
    nodes: Nodes | None = None,
    miss: float | None = None,
    bounds_only: bool = False,
    plot: Output | None = None,
    format: str | None = None,
    variable: str | float | None = None,
    slice: int | None = None,
    sheet: str | float | None = None,
    header: bool | None = None,
    source_column: str | float | None = None,
    target_column: str | float | None = None,
    weight: str | float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    blanks_as_zero: bool = False,
    labels: Values | None = None,
    transpose: bool = False,
    undirected: bool = False,
    symmetrize: Literal["mean", "max", "sum"] | None = None,
    binary: bool = False,
    model: Literal["matrix", "scaled", "swing", "consensus", "sis"] | None = None,
    time: Literal["discrete", "continuous"] = "discrete",
    horizon: float | str = "inf",
    output_nodes: Nodes | None = None,
    outputs: Values | None = None,
    observe: bool = False,
    offset: float | None = None,
    step: float | None = None,
    damping: Values | None = None,
    curing: Values | None = None,
    infection: Values | None = None,
    random_weights: bool = False,
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """Clusters, their control nodes and the energy they guarantee.

    Parameters
    ----------
    network
        A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph.
    partition
        blocks:SIZE, fiedler:CLUSTERS, louvain, louvain:MAXSIZE, or @FILE with a label for each node. Or a label for
        each node.
    nodes
        Exactly these control nodes [default: the boundary nodes, and more where a cluster needs them]. Or a list of
        nodes, or a mask.
    miss
        Add control nodes until each cluster, steered in doubles, misses by less than this.
    bounds_only
        Skip the worst energy, which takes most of the time on a large network.
    plot
        Draw the network with its clusters and control nodes, as SVG. True keeps it in the result, and writes no
        file.
    format
        The format of the file [default: told from its content]. One of matrix, edges, mtx, matpower, npy, npz, mat,
        pajek, gml, graphml, gexf, gdf, json, workbook, tvb, adjlist, sif, dl, metis, rb, psse.
    variable
        The array to take from a .mat or .npz file, such as W or Problem.A.
    slice
        The matrix to take from an array of three dimensions, from 1.
    sheet
        The sheet to take from a workbook, by name or number.
    header
        Whether the first row of a table is a header [default: told from its content].
    source_column
        The column of an edge list that holds the sources, by name or number.
    target_column
        The column that holds the targets.
    weight
        The column or attribute that holds the weights of the edges.
    decimal
        The decimal mark of a table [default: told from its numbers].
    blanks_as_zero
        Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal.
    labels
        A label for each node, in order. An array may stand for the file.
    transpose
        Reverse every arc.
    undirected
        Fill in each missing direction.
    symmetrize
        Join opposite weights, however they differ.
    binary
        Set every nonzero weight to 1.
    model
        How the weights become dynamics [default: matrix, or swing for a MATPOWER case].
    time
        Whether the state moves in steps or flows.
    horizon
        The number of steps, a length of continuous time, or `inf`.
    output_nodes
        Ask only about the states of these nodes. Or a list of nodes, or a mask.
    outputs
        Ask only about y = Cx, for a matrix C with one row an output. An array may stand for the file.
    observe
        Ask about observability: nodes are sensors.
    offset
        scaled: added to the spectral radius [default: 1].
    step
        swing, sis: the time step [default: 1e-7, 1e-2].
    damping
        swing: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    curing
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    infection
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    random_weights
        consensus: draw the weights first, from `seed`.
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram decouple --json`.
    """
    return call("decouple", locals())


def rank(
    network: Network,
    *,
    format: str | None = None,
    variable: str | float | None = None,
    slice: int | None = None,
    sheet: str | float | None = None,
    header: bool | None = None,
    source_column: str | float | None = None,
    target_column: str | float | None = None,
    weight: str | float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    blanks_as_zero: bool = False,
    labels: Values | None = None,
    transpose: bool = False,
    undirected: bool = False,
    symmetrize: Literal["mean", "max", "sum"] | None = None,
    binary: bool = False,
    model: Literal["matrix", "scaled", "swing", "consensus", "sis"] | None = None,
    time: Literal["discrete", "continuous"] = "discrete",
    horizon: float | str = "inf",
    output_nodes: Nodes | None = None,
    outputs: Values | None = None,
    observe: bool = False,
    offset: float | None = None,
    step: float | None = None,
    damping: Values | None = None,
    curing: Values | None = None,
    infection: Values | None = None,
    random_weights: bool = False,
    only: str | int | Iterable[str | int] | None = None,
    sort: Literal["average", "modal", "lambda-min", "centrality"] | None = None,
    top: int | None = None,
    partition: Values = "louvain:16",
    time_limit: float = 60,
    out: Path | None = None,
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """Controllability of each node.

    Parameters
    ----------
    network
        A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph.
    format
        The format of the file [default: told from its content]. One of matrix, edges, mtx, matpower, npy, npz, mat,
        pajek, gml, graphml, gexf, gdf, json, workbook, tvb, adjlist, sif, dl, metis, rb, psse.
    variable
        The array to take from a .mat or .npz file, such as W or Problem.A.
    slice
        The matrix to take from an array of three dimensions, from 1.
    sheet
        The sheet to take from a workbook, by name or number.
    header
        Whether the first row of a table is a header [default: told from its content].
    source_column
        The column of an edge list that holds the sources, by name or number.
    target_column
        The column that holds the targets.
    weight
        The column or attribute that holds the weights of the edges.
    decimal
        The decimal mark of a table [default: told from its numbers].
    blanks_as_zero
        Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal.
    labels
        A label for each node, in order. An array may stand for the file.
    transpose
        Reverse every arc.
    undirected
        Fill in each missing direction.
    symmetrize
        Join opposite weights, however they differ.
    binary
        Set every nonzero weight to 1.
    model
        How the weights become dynamics [default: matrix, or swing for a MATPOWER case].
    time
        Whether the state moves in steps or flows.
    horizon
        The number of steps, a length of continuous time, or `inf`.
    output_nodes
        Ask only about the states of these nodes. Or a list of nodes, or a mask.
    outputs
        Ask only about y = Cx, for a matrix C with one row an output. An array may stand for the file.
    observe
        Ask about observability: nodes are sensors.
    offset
        scaled: added to the spectral radius [default: 1].
    step
        swing, sis: the time step [default: 1e-7, 1e-2].
    damping
        swing: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    curing
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    infection
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    random_weights
        consensus: draw the weights first, from `seed`.
    only
        Compute only these scores.
    sort
        List the nodes by this score, highest first [default: as in the network].
    top
        List only this many nodes, by `sort` or else by the first score.
    partition
        The clusters of the centrality: blocks:SIZE, fiedler:CLUSTERS, louvain, louvain:MAXSIZE or @FILE. Or a label
        for each node.
    time_limit
        Leave λmin out for the nodes not reached in this time.
    out
        Write the table to a CSV file.
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram rank --json`. `average` and `modal` are arrays, in the order of `nodes`.
    """
    return call("rank", locals())


def study(
    network: Network,
    *,
    vary: str | list[str] | Mapping[str, Any],
    m: str | float | None = None,
    at_least: float | None = None,
    nodes: Nodes | None = None,
    partition: Values | None = None,
    method: str | int | Iterable[str | int] | None = None,
    metric: Literal["lambda-min", "trace-inverse", "det", "trace"] = "lambda-min",
    require: Nodes | None = None,
    forbid: Nodes | None = None,
    repeats: int = 10,
    time_limit: float | None = None,
    no_bound: bool = False,
    out: Path | None = None,
    plot: Path | None = None,
    fresh: bool = False,
    format: str | None = None,
    variable: str | float | None = None,
    slice: int | None = None,
    sheet: str | float | None = None,
    header: bool | None = None,
    source_column: str | float | None = None,
    target_column: str | float | None = None,
    weight: str | float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    blanks_as_zero: bool = False,
    labels: Values | None = None,
    transpose: bool = False,
    undirected: bool = False,
    symmetrize: Literal["mean", "max", "sum"] | None = None,
    binary: bool = False,
    model: Literal["matrix", "scaled", "swing", "consensus", "sis"] | None = None,
    time: Literal["discrete", "continuous"] = "discrete",
    horizon: float | str = "inf",
    output_nodes: Nodes | None = None,
    outputs: Values | None = None,
    observe: bool = False,
    offset: float | None = None,
    step: float | None = None,
    damping: Values | None = None,
    curing: Values | None = None,
    infection: Values | None = None,
    random_weights: bool = False,
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """Sweep a setting, for a table and a plot.

    Parameters
    ----------
    network
        A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph.
    vary
        A setting and its values: 1:20, 0.1:0.9:0.2, 16:1024:x2 or a list. The first is the x axis. NAME is m,
        at-least, method, nodes, partition, horizon, time, model, offset, step, damping, curing, infection, seed,
        backend, threads, digits, time-limit, or a setting of the family such as n or rho. Each further `vary` adds
        curves, but for seed, which adds bands. Or a mapping from names to their values.
    m
        How many nodes to choose: a count, or a share of n such as 25% or n/4.
    at_least
        Choose the fewest nodes whose λmin is at least this.
    nodes
        A fixed set of control nodes, for the method `given`. Or a list of nodes, or a mask.
    partition
        Clusters as for `decouple`, for the methods `boundary` and `gain-bound`; blocks:n/6 grows with n. Or a label
        for each node.
    method
        One curve each: methods of `place`, or given, boundary, gain-bound [default: exact].
    metric
        What sets are compared by.
    require
        Nodes that must be chosen; they count towards M. Or a list of nodes, or a mask.
    forbid
        Nodes that must not be chosen. Or a list of nodes, or a mask.
    repeats
        How many sets the method `random` draws at each point.
    time_limit
        The time that each point may take.
    no_bound
        Leave out the paper's bound.
    out
        The table. Finished points are kept beside it, in FILE.journal, and are not computed again.
    plot
        The plot [default: the table's name, ending in .svg].
    fresh
        Compute every point again.
    format
        The format of the file [default: told from its content]. One of matrix, edges, mtx, matpower, npy, npz, mat,
        pajek, gml, graphml, gexf, gdf, json, workbook, tvb, adjlist, sif, dl, metis, rb, psse.
    variable
        The array to take from a .mat or .npz file, such as W or Problem.A.
    slice
        The matrix to take from an array of three dimensions, from 1.
    sheet
        The sheet to take from a workbook, by name or number.
    header
        Whether the first row of a table is a header [default: told from its content].
    source_column
        The column of an edge list that holds the sources, by name or number.
    target_column
        The column that holds the targets.
    weight
        The column or attribute that holds the weights of the edges.
    decimal
        The decimal mark of a table [default: told from its numbers].
    blanks_as_zero
        Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal.
    labels
        A label for each node, in order. An array may stand for the file.
    transpose
        Reverse every arc.
    undirected
        Fill in each missing direction.
    symmetrize
        Join opposite weights, however they differ.
    binary
        Set every nonzero weight to 1.
    model
        How the weights become dynamics [default: matrix, or swing for a MATPOWER case].
    time
        Whether the state moves in steps or flows.
    horizon
        The number of steps, a length of continuous time, or `inf`.
    output_nodes
        Ask only about the states of these nodes. Or a list of nodes, or a mask.
    outputs
        Ask only about y = Cx, for a matrix C with one row an output. An array may stand for the file.
    observe
        Ask about observability: nodes are sensors.
    offset
        scaled: added to the spectral radius [default: 1].
    step
        swing, sis: the time step [default: 1e-7, 1e-2].
    damping
        swing: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    curing
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    infection
        sis: a number, @FILE or uniform:LOW,HIGH [default: 1]. Or an array.
    random_weights
        consensus: draw the weights first, from `seed`.
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram study --json`. `rows` is the table. Files are kept only if `out` is given.
    """
    return call("study", locals())


def generate(
    network: Network,
    *,
    out: Output | None = None,
    format: str | None = None,
    variable: str | float | None = None,
    slice: int | None = None,
    sheet: str | float | None = None,
    header: bool | None = None,
    source_column: str | float | None = None,
    target_column: str | float | None = None,
    weight: str | float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    blanks_as_zero: bool = False,
    labels: Values | None = None,
    transpose: bool = False,
    undirected: bool = False,
    symmetrize: Literal["mean", "max", "sum"] | None = None,
    binary: bool = False,
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """Write a network to a file.

    Parameters
    ----------
    network
        A path, a family such as "ring:n=24,rho=0.5", an array, a sparse matrix, a table or a graph.
    out
        The file to write: .mtx, .npy, .csv (a matrix), .edges (a CSV of arcs) or .graphml.
    format
        The format of the file [default: told from its content]. One of matrix, edges, mtx, matpower, npy, npz, mat,
        pajek, gml, graphml, gexf, gdf, json, workbook, tvb, adjlist, sif, dl, metis, rb, psse.
    variable
        The array to take from a .mat or .npz file, such as W or Problem.A.
    slice
        The matrix to take from an array of three dimensions, from 1.
    sheet
        The sheet to take from a workbook, by name or number.
    header
        Whether the first row of a table is a header [default: told from its content].
    source_column
        The column of an edge list that holds the sources, by name or number.
    target_column
        The column that holds the targets.
    weight
        The column or attribute that holds the weights of the edges.
    decimal
        The decimal mark of a table [default: told from its numbers].
    blanks_as_zero
        Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal.
    labels
        A label for each node, in order. An array may stand for the file.
    transpose
        Reverse every arc.
    undirected
        Fill in each missing direction.
    symmetrize
        Join opposite weights, however they differ.
    binary
        Set every nonzero weight to 1.
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram generate --json`. Unless `out` names a file, `matrix` is the network as an array.
    """
    return call("generate", locals())


def devices(
    *,
    self_test: bool = False,
    benchmark: bool = False,
    backend: Literal["auto", "cpu", "wgpu", "cuda"] = "auto",
    device: int | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
    digits: int = 7,
    seed: int = 0,
    quiet: bool = False,
    progress: Progress = False,
) -> Result:
    """List and test the compute devices.

    Parameters
    ----------
    self_test
        Hold each GPU against the reference, and time it against the CPU; `backend` and `device` narrow the choice.
    benchmark
        Time each GPU beside the CPU at several sizes, check its answers, and print a table for a report.
    backend
        Where the heavy jobs run.
    device
        The devices to use, by their numbers in `netgram devices`.
    threads
        CPU threads [default: all cores].
    max_memory
        Memory to use at most, such as 512M or 8G [default: what is free].
    digits
        Significant digits wanted.
    seed
        The seed of every random draw.
    quiet
        Do not turn notes into warnings.
    progress
        True to show it, or a function that takes the stage and the share that is done.

    Returns
    -------
    Result
        The fields of `netgram devices --json`.
    """
    return call("devices", locals())
