//! Sums, broadcasts and products.

use ils_core::LinOp;
use ils_core::backend::Group;
use ils_mpi::mpi::topology::SimpleCommunicator;
use ils_mpi::{Distributed, MpiGroup};

use crate::launch::on_ranks;
use crate::share::{Split, assert_same_everywhere, block};

#[test]
fn messages_in_pieces_arrive_whole() {
    on_ranks(|_| {
        // A piece holds 12 numbers.
        let group = &MpiGroup::new(SimpleCommunicator::world()).piece_bytes(100);
        let (rank, size) = (group.rank(), group.size());
        for length in [0, 1, 11, 12, 13, 24, 99, 100, 101, 1000] {
            let mut values: Vec<f64> = (0..length).map(|i| (i * (rank + 1)) as f64).collect();
            group.sum(&mut values);
            assert!(values.iter().enumerate().all(|(i, &sum)| sum == (i * size * (size + 1) / 2) as f64));

            let mut rounded: Vec<f64> = (0..length).map(|i| 1.0 / (i + 3 * rank + 1) as f64).collect();
            group.sum(&mut rounded);
            assert_same_everywhere(group, &rounded);

            let bytes_of = |rank: usize| (0..length).map(|i| (i + rank) as u8).collect::<Vec<_>>();
            let mut bytes = bytes_of(rank);
            group.broadcast(size - 1, &mut bytes);
            assert_eq!(bytes, bytes_of(size - 1));
        }
    });
}

#[test]
fn the_blocks_multiply_as_the_whole_matrix_does() {
    on_ranks(|group| {
        let problem = ils_gallery::paper_dense(30, 5, 1).unwrap();
        let (whole, x) = (block(&problem.a1, 0..30), &problem.b2);
        let (mut image, mut normal) = ([0.0; 30], [0.0; 5]);
        whole.apply_normal(x, &mut normal, &mut image);
        let close = |own: &[f64], whole: &[f64]| own.iter().zip(whole).all(|(a, b)| (a - b).abs() <= 1e-13 * b.abs());

        for split in [Split::Even, Split::Last] {
            let rows = split.rows(group, 30);
            let own = block(&problem.a1, rows.clone());
            let a = Distributed::new(&*own, group);
            let (mut own_image, mut in_two, mut in_one) = (vec![0.0; rows.len()], [1.0; 5], [1.0; 5]);
            a.apply(x, &mut own_image);
            assert!(close(&own_image, &image[rows]));
            a.apply_transpose(&own_image, &mut in_two);
            a.apply_normal(x, &mut in_one, &mut own_image);
            assert!(close(&in_two, &normal) && close(&in_one, &normal), "{in_two:?}, {in_one:?}, {normal:?}");
        }
    });
}
