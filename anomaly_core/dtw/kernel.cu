// Banded DTW, a thread for each pair of series, with the arithmetic of cpu.py in the same order.
// Reading r of series s is at r * count + s, so that neighbouring threads read neighbouring addresses.
// `cells` has `columns` floats for each pair.
extern "C" __global__ void warp(
    const float* ones, int one_count, int rows, const float* others, int other_count, int columns,
    int channels, int band, float* cells, float* out)
{
    const long long pairs = (long long)one_count * other_count;
    const long long pair = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (pair >= pairs) return;
    const float* one = ones + pair / other_count;
    const float* other = others + pair % other_count;
    float* cell = cells + pair;

    const float far = __int_as_float(0x7f800000);
    const int behind = band + max(0, rows - columns), ahead = band + max(0, columns - rows);
    for (int j = 0; j < columns; j++) cell[j * pairs] = far;
    for (int i = 0; i < rows; i++) {
        const int first = max(0, i - behind), stop = min(columns, i + ahead + 1);
        float left = far;
        float diagonal = first ? cell[(first - 1) * pairs] : (i ? far : 0.0f);
        for (int j = first; j < stop; j++) {
            const float above = cell[j * pairs];
            const float cheapest = fminf(fminf(above, diagonal), left);
            float cost = channels == 1 ? cheapest : 0.0f;
            for (long long c = 0; c < channels; c++) {
                const float gap = one[(i * channels + c) * one_count] - other[(j * channels + c) * other_count];
                cost = fmaf(gap, gap, cost);
            }
            left = channels == 1 ? cost : cheapest + cost;
            cell[j * pairs] = left;
            diagonal = above;
        }
    }
    out[pair] = sqrtf(cell[(columns - 1) * pairs]);
}
