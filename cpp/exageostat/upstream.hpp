// The part of ExaGeoStat's interface that we call. Its installed headers include others that are
// only in its source tree, so the build takes the structures from them and the rest is declared
// here.
#pragma once

#include <chameleon.h>
#include <starpu.h>

#include <cstdio>

extern "C" {
#include "exageostat_structures.h"

extern output results;
void* gsl_set_error_handler_off();

void exageostat_init(int* cores, int* gpus, int* dense_tile, int* low_rank_tile);
void exageostat_finalize();
void init_data_values(MLE_data*);

double MLE_alg(unsigned count, const double* theta, double* gradient, void* data);
void MLE_zvg(MLE_data*, double* normals, double* theta, int rows, int tile, int log, int p, int q);
double EXAGEOSTAT_dmle_Predict_Tile(MLE_data*, double* theta, int targets, int rows, double* values,
                                    double* truth, double* predicted, int all);
void EXAGEOSTAT_dmle_mloe_mmom_Tile(MLE_data*, double* truth, double* belief, int targets, int rows,
                                    int all);

int CHAM_MLE_dcmg_diag_Tile_Async(int uplo, CHAM_desc_t*, location* rows, location* columns,
                                  location* middle, double* theta, char* metric, char* kernel,
                                  int band, RUNTIME_sequence_t*, RUNTIME_request_t*);
int CHAM_dpotrf_diag_Tile_Async(int uplo, CHAM_desc_t*, int band, RUNTIME_sequence_t*,
                                RUNTIME_request_t*);

using UpstreamKernel = void(double* tile, int height, int width, int first_row, int first_column,
                            location* rows, location* columns, double* theta, int is_great_circle);
UpstreamKernel core_dcmg, core_dcmg_bivariate_parsimonious, core_dcmg_spacetime_matern;
}
