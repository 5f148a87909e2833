//! Reads and writes the arrays of each form of proof.

use std::sync::Arc;

use crate::io::npz::{Archive, Packer};
use crate::problem::Square;
use crate::proof::multipliers::{
    Cycle, Cycles, Eigenpairs, Family, Level, Lifted, LocationOrder, Metric, Routed, Set, Spectral,
    SumOfSquares, TreeLevel,
};
use crate::{Error, Result};

const MOST_FAMILIES: usize = 256;
const MOST_LEVELS: usize = 16;

pub(super) fn write_spectral(file: &mut Packer<'_>, form: &Spectral, n: usize) -> std::io::Result<()> {
    let rank = form.duals.len();
    file.numbers("values", &[2, rank], form.values.concat())?;
    file.numbers("vectors", &[2, rank, n], form.vectors.iter().flatten().copied())?;
    file.numbers("duals", &[rank], form.duals.iter().copied())?;
    file.numbers("tangent", &[rank, rank], form.tangent.entries().iter().copied())
}

pub(super) fn read_spectral(file: &mut Archive<'_>, n: usize) -> Result<Spectral> {
    let ([rank], duals) = file.array("duals", [1..=n])?;
    Ok(Spectral {
        values: halves(file.exactly("values", &[2, rank])?),
        vectors: halves(file.exactly("vectors", &[2, rank, n])?),
        duals,
        tangent: Square::from_rows(rank, file.exactly("tangent", &[rank, rank])?),
    })
}

pub(super) fn write_lifted(file: &mut Packer<'_>, form: &Lifted, n: usize) -> std::io::Result<()> {
    for (k, SumOfSquares { width, factor, directions }) in form.blocks.iter().enumerate() {
        let [squares, copies] = [factor, directions].map(|entries| entries.len() / (n * width));
        file.numbers(&format!("factor_{k}"), &[squares, n, *width], factor.iter().copied())?;
        file.numbers(&format!("directions_{k}"), &[copies, *width, n], directions.iter().copied())?;
    }
    for (k, Family { is_inside, triangles, weights }) in form.families.iter().enumerate() {
        file.numbers(
            &format!("regions_{k}"),
            &[is_inside.len() / n, n],
            is_inside.iter().map(|&x| i8::from(x)),
        )?;
        file.numbers(&format!("triangles_{k}"), &[triangles.len(), 3], triangles.iter().flatten().copied())?;
        file.numbers(&format!("weights_{k}"), &[weights.len()], weights.iter().copied())?;
    }
    file.numbers("with_facility", &[n, n, n], form.with_facility.iter().copied())?;
    file.numbers("with_location", &[n, n, n], form.with_location.iter().copied())
}

pub(super) fn read_lifted(file: &mut Archive<'_>, n: usize) -> Result<Lifted> {
    let with_facility = file.exactly("with_facility", &[n, n, n])?;
    let with_location = file.exactly("with_location", &[n, n, n])?;
    let mut blocks = Vec::new();
    // One more than the locations, for the block of all other directions.
    let mut width_left = n + 1;
    while file.has(&format!("factor_{}", blocks.len())) {
        let k = blocks.len();
        let ([_, width, _], directions) =
            file.array(&format!("directions_{k}"), [1..=n, 1..=width_left, n..=n])?;
        let (_, factor) = file.array(&format!("factor_{k}"), [0..=n * width, n..=n, width..=width])?;
        width_left -= width;
        blocks.push(SumOfSquares { width, factor, directions });
    }
    let mut families = Vec::new();
    while families.len() < MOST_FAMILIES && file.has(&format!("regions_{}", families.len())) {
        families.push(read_family(file, families.len(), n)?);
    }
    Ok(Lifted { blocks, families, with_facility, with_location })
}

fn read_family(file: &mut Archive<'_>, k: usize, n: usize) -> Result<Family> {
    let [regions, triangles, weights] = ["regions", "triangles", "weights"].map(|name| format!("{name}_{k}"));
    let (_, inside) = file.array(&regions, [1..=n, n..=n])?;
    require(&regions, &inside, "0 or 1", |x| x == 0.0 || x == 1.0)?;
    let ([count, _], corners) = file.array(&triangles, [0..=n.pow(3), 3..=3])?;
    let is_corner = |x: f64| x.fract() == 0.0 && (1.0..=n.min(i16::MAX as usize) as f64).contains(&x.abs());
    require(&triangles, &corners, "a facility counted from 1", is_corner)?;
    let values = file.exactly(&weights, &[count])?;
    require(&weights, &values, "0 or more", |x| x >= 0.0)?;
    Ok(Family {
        is_inside: inside.into_iter().map(|x| x == 1.0).collect(),
        triangles: corners.as_chunks().0.iter().map(|corners| corners.map(|x| x as i16)).collect(),
        weights: values,
    })
}

pub(super) fn write_routed(file: &mut Packer<'_>, Routed { edges, levels }: &Routed) -> std::io::Result<()> {
    file.numbers("edges", &[edges.len(), 2], edges.iter().flatten().map(|&end| end as i32))?;
    for (k, Level { metric, weight, unit, flows, split, eigenpairs, sets }) in levels.iter().enumerate() {
        let n = split.len().isqrt();
        write_metric(file, k, metric)?;
        let mut whole = |name: &str, shape: &[usize], entries: &[i32]| {
            file.numbers(&format!("{name}_{k}"), shape, entries.iter().copied())
        };
        whole("flows", &[edges.len(), n], flows)?;
        whole("split", &[n, n], split)?;
        file.numbers(&format!("scales_{k}"), &[2], [*weight, *unit])?;
        if let Some(pairs) = eigenpairs {
            let values = pairs.iter().flat_map(|pairs| &pairs.values).copied();
            file.numbers(&format!("values_{k}"), &[2, n - 1], values)?;
            let vectors = pairs.iter().flat_map(|pairs| &pairs.vectors).copied();
            file.numbers(&format!("vectors_{k}"), &[2, n - 1, n], vectors)?;
        }
        if !sets.is_empty() {
            let is_member = |set: &Set, i: usize| i8::from(set.members.binary_search(&(i as u32)).is_ok());
            let members = sets.iter().flat_map(|set| (0..n).map(move |i| is_member(set, i)));
            file.numbers(&format!("sets_{k}"), &[sets.len(), n], members)?;
            file.numbers(&format!("weights_{k}"), &[sets.len()], sets.iter().map(|set| set.weight))?;
        }
    }
    Ok(())
}

pub(super) fn read_routed(file: &mut Archive<'_>, n: usize) -> Result<Routed> {
    let (_, ends) = file.array("edges", [0..=n * n, 2..=2])?;
    let ends = whole("edges", ends, 0, n as i32 - 1)?;
    let edges: Vec<[u32; 2]> = ends.as_chunks().0.iter().map(|ends| ends.map(|end| end as u32)).collect();
    let mut levels = Vec::new();
    while levels.len() < MOST_LEVELS && file.has(&format!("scales_{}", levels.len())) {
        levels.push(read_level(file, levels.len(), edges.len(), n)?);
    }
    Ok(Routed { edges, levels })
}

fn read_level(file: &mut Archive<'_>, k: usize, edge_count: usize, n: usize) -> Result<Level> {
    let name = |name: &str| format!("{name}_{k}");
    let read = |file: &mut Archive<'_>, array: &str, shape: &[usize], least: i32, most: i32| {
        whole(&name(array), file.exactly(&name(array), shape)?, least, most)
    };
    let scales = file.exactly(&name("scales"), &[2])?;
    require(&name("scales"), &[0.0, scales[1]], "0 or more", |x| x >= 0.0)?;
    let metric = read_metric(file, k, n)?;
    let mut eigenpairs = None;
    if file.has(&name("values")) {
        let [own_values, other_values] = halves(file.exactly(&name("values"), &[2, n - 1])?);
        let [own, other] = halves(read(file, "vectors", &[2, n - 1, n], -i32::MAX, i32::MAX)?);
        let pairs = [(own_values, own), (other_values, other)];
        eigenpairs = Some(pairs.map(|(values, vectors)| Arc::new(Eigenpairs { values, vectors })));
    }
    let mut sets = Vec::new();
    if file.has(&name("sets")) {
        let ([count, _], members) = file.array(&name("sets"), [1..=n * n, n..=n])?;
        let members = whole(&name("sets"), members, 0, 1)?;
        for (row, weight) in members.chunks_exact(n).zip(read(file, "weights", &[count], 0, i32::MAX)?) {
            sets.push(Set { members: (0..n as u32).filter(|&i| row[i as usize] == 1).collect(), weight });
        }
    }
    Ok(Level {
        metric,
        weight: scales[0],
        unit: scales[1],
        flows: read(file, "flows", &[edge_count, n], -i32::MAX, i32::MAX)?,
        split: read(file, "split", &[n, n], -i32::MAX, i32::MAX)?,
        eigenpairs,
        sets,
    })
}

fn write_metric(file: &mut Packer<'_>, k: usize, metric: &Metric) -> std::io::Result<()> {
    let (name, entries, shape) = match metric {
        Metric::Parts(parts) => ("parts", parts, vec![parts.len()]),
        Metric::Line(places) => ("places", places, vec![places.len()]),
        Metric::Table(distances) => ("distances", distances, vec![distances.len().isqrt(); 2]),
    };
    file.numbers(&format!("{name}_{k}"), &shape, entries.iter().copied())
}

fn read_metric(file: &mut Archive<'_>, k: usize, n: usize) -> Result<Arc<Metric>> {
    let [parts, places, distances] = ["parts", "places", "distances"].map(|name| format!("{name}_{k}"));
    let has = [file.has(&parts), file.has(&places)];
    let mut read = |name: &str, shape: &[usize]| whole(name, file.exactly(name, shape)?, 0, Metric::LARGEST);
    Ok(Arc::new(match has {
        [true, _] => Metric::Parts(read(&parts, &[n])?),
        [_, true] => Metric::Line(read(&places, &[n])?),
        _ => Metric::Table(read(&distances, &[n, n])?),
    }))
}

pub(super) fn write_trees(file: &mut Packer<'_>, levels: &[Arc<TreeLevel>]) -> std::io::Result<()> {
    for (k, TreeLevel { metric, sizes, multipliers, arcs }) in levels.iter().map(Arc::as_ref).enumerate() {
        if let Some((metric, coefficient)) = metric {
            write_metric(file, k, metric)?;
            file.numbers(&format!("coefficient_{k}"), &[], [*coefficient])?;
        }
        file.numbers(&format!("sizes_{k}"), &[sizes.len()], sizes.iter().map(|&size| size as i32))?;
        file.numbers(&format!("multipliers_{k}"), &[sizes.len()], multipliers.iter().map(|&y| y as f64))?;
        file.numbers(&format!("arcs_{k}"), &[arcs.len()], arcs.iter().map(|&arc| arc as i32))?;
    }
    Ok(())
}

pub(super) fn read_trees(
    file: &mut Archive<'_>,
    facilities: usize,
    locations: usize,
) -> Result<Vec<Arc<TreeLevel>>> {
    /// The most levels of a hierarchy that have more than one part.
    const MOST_TREE_LEVELS: usize = 32;
    let unsigned = |entries: Vec<i32>| entries.into_iter().map(|x| x as u32).collect::<Vec<_>>();
    let mut levels = Vec::new();
    while levels.len() < MOST_TREE_LEVELS && file.has(&format!("sizes_{}", levels.len())) {
        let k = levels.len();
        let names = ["coefficient", "sizes", "multipliers", "arcs"].map(|name| format!("{name}_{k}"));
        let mut metric = None;
        if file.has(&names[0]) {
            metric = Some((read_metric(file, k, locations)?, file.scalar(&names[0])?));
        }
        let ([count], sizes) = file.array(&names[1], [0..=i32::MAX as usize])?;
        let sizes = unsigned(whole(&names[1], sizes, 1, facilities as i32 - 1)?);
        let multipliers = file.exactly(&names[2], &[count])?;
        let is_multiplier = |y: f64| y.fract() == 0.0 && (0.0..=TreeLevel::LARGEST as f64).contains(&y);
        require(&names[2], &multipliers, "a whole number from 0 to 2^53", is_multiplier)?;
        let length = sizes.iter().fold(0usize, |length, &size| length.saturating_add(size as usize));
        let arcs = unsigned(whole(&names[3], file.exactly(&names[3], &[length])?, 0, i32::MAX)?);
        let multipliers = multipliers.into_iter().map(|y| y as u64).collect();
        levels.push(Arc::new(TreeLevel { metric, sizes, multipliers, arcs }));
    }
    Ok(levels)
}

pub(super) fn write_cycles(
    file: &mut Packer<'_>,
    Cycles { order, slopes, unit, cycles }: &Cycles,
) -> std::io::Result<()> {
    let n = slopes.len();
    file.numbers("ranks", &[n], order.ranks.iter().map(|&rank| rank as i16))?;
    file.numbers("coordinates", &[n], order.coordinates.iter().copied())?;
    file.numbers("slopes", &[n], slopes.iter().copied())?;
    file.numbers("scales", &[2], [order.step, *unit])?;
    file.numbers(
        "cycles",
        &[cycles.len(), 3],
        cycles.iter().flat_map(|cycle| cycle.facilities.map(|i| i as i16)),
    )?;
    file.numbers("weights", &[cycles.len()], cycles.iter().map(|cycle| cycle.weight as i32))
}

pub(super) fn read_cycles(file: &mut Archive<'_>, n: usize) -> Result<Cycles> {
    let ranks = whole("ranks", file.exactly("ranks", &[n])?, 0, n as i32 - 1)?;
    let mut is_taken = vec![false; n];
    if ranks.iter().any(|&rank| std::mem::replace(&mut is_taken[rank as usize], true)) {
        return Err(Error::Proof("its ranks are no permutation".into()));
    }
    let scales = file.exactly("scales", &[2])?;
    require("scales", &[0.0, scales[1]], "0 or more", |x| x >= 0.0)?;
    let ([count, _], corners) =
        file.array("cycles", [0..=n.saturating_pow(3).min(i32::MAX as usize), 3..=3])?;
    let corners = whole("cycles", corners, 0, n as i32 - 1)?;
    let weights = whole("weights", file.exactly("weights", &[count])?, 0, i32::MAX)?;
    let cycle = |(&[a, b, c], weight): (&[i32; 3], i32)| match a != b && b != c && c != a {
        true => Ok(Cycle { facilities: [a, b, c].map(|i| i as u16), weight: weight as u32 }),
        false => Err(Error::Proof(format!("its cycle {a}, {b}, {c} repeats a facility"))),
    };
    let ranks = ranks.into_iter().map(|rank| rank as u16).collect();
    Ok(Cycles {
        order: LocationOrder { ranks, coordinates: file.exactly("coordinates", &[n])?, step: scales[0] },
        slopes: file.exactly("slopes", &[n])?,
        unit: scales[1],
        cycles: corners.as_chunks().0.iter().zip(weights).map(cycle).collect::<Result<_>>()?,
    })
}

fn whole(name: &str, entries: Vec<f64>, least: i32, most: i32) -> Result<Vec<i32>> {
    let expected = format!("a whole number from {least} to {most}");
    require(name, &entries, &expected, |x| x.fract() == 0.0 && (least.into()..=most.into()).contains(&x))?;
    Ok(entries.iter().map(|&x| x as i32).collect())
}

pub(super) fn require(
    name: &str,
    entries: &[f64],
    expected: &str,
    is_valid: impl Fn(f64) -> bool,
) -> Result<()> {
    match entries.iter().position(|&x| !is_valid(x)) {
        Some(at) => {
            Err(Error::Proof(format!("entry {at} of {name} is {}, but must be {expected}", entries[at])))
        }
        None => Ok(()),
    }
}

pub(super) fn halves<T>(mut entries: Vec<T>) -> [Vec<T>; 2] {
    let second = entries.split_off(entries.len() / 2);
    [entries, second]
}
