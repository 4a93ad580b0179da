// Writes a table with libreadstat, which can write more kinds of files than its command.
//
//     write FILE KIND COLUMN... < table.csv
//
// KIND is a version of Stata's format, or sas32 or sas64 with an optional -rle. A COLUMN is b, i, l, f or d for a
// number, s and a width for a text, or L for a strL, and then perhaps a colon and a format. No field may be quoted.
// Among numbers, a single letter is that code for a missing value, and a date becomes a count of days from 1960.
#include <ctype.h>
#include <readstat.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static int is_sas;

static void must(readstat_error_t error) {
    if (error != READSTAT_OK) {
        fprintf(stderr, "%s\n", readstat_error_message(error));
        exit(1);
    }
}

static ssize_t put(const void *data, size_t size, void *file) { return fwrite(data, 1, size, file); }

static readstat_variable_t *add_column(readstat_writer_t *w, const char *name, const char *column) {
    static const char letters[] = "bilfdsL";
    static const readstat_type_t types[] = {
        READSTAT_TYPE_INT8,   READSTAT_TYPE_INT16,  READSTAT_TYPE_INT32,      READSTAT_TYPE_FLOAT,
        READSTAT_TYPE_DOUBLE, READSTAT_TYPE_STRING, READSTAT_TYPE_STRING_REF,
    };
    readstat_type_t type = types[strchr(letters, column[0]) - letters];
    readstat_variable_t *v = readstat_add_variable(w, name, type, atoi(column + 1));
    const char *format = strchr(column, ':');
    if (format) readstat_variable_set_format(v, format + 1);
    return v;
}

static double number(const char *field) {
    struct tm date = {0};
    if (sscanf(field, "%4d-%2d-%2d", &date.tm_year, &date.tm_mon, &date.tm_mday) != 3) return atof(field);
    date.tm_year -= 1900;
    date.tm_mon -= 1;
    return timegm(&date) / 86400 + 3653;
}

static readstat_error_t insert(readstat_writer_t *w, readstat_variable_t *v, const char *field) {
    if (v->type == READSTAT_TYPE_STRING) return readstat_insert_string_value(w, v, field);
    if (v->type == READSTAT_TYPE_STRING_REF) return readstat_insert_string_ref(w, v, readstat_add_string_ref(w, field));
    if (!field[0]) return readstat_insert_missing_value(w, v);
    if (!isdigit(field[0]) && !field[1])
        return readstat_insert_tagged_missing_value(w, v, is_sas ? toupper(field[0]) : tolower(field[0]));
    switch (v->type) {
    case READSTAT_TYPE_INT8: return readstat_insert_int8_value(w, v, number(field));
    case READSTAT_TYPE_INT16: return readstat_insert_int16_value(w, v, number(field));
    case READSTAT_TYPE_INT32: return readstat_insert_int32_value(w, v, number(field));
    case READSTAT_TYPE_FLOAT: return readstat_insert_float_value(w, v, number(field));
    default: return readstat_insert_double_value(w, v, number(field));
    }
}

int main(int argc, char **argv) {
    const char *kind = argv[2];
    int columns = argc - 3;
    char *text = NULL;
    size_t size = 0;
    if (columns < 1 || getdelim(&text, &size, 0, stdin) < 0) return 2;
    long rows = -1;
    for (char *c = text; *c; c++) rows += *c == '\n';

    readstat_writer_t *w = readstat_writer_init();
    must(readstat_set_data_writer(w, put));
    must(readstat_writer_set_file_timestamp(w, 1000000000));
    for (int i = 0; i < columns; i++) add_column(w, strsep(&text, ",\n"), argv[3 + i]);
    FILE *file = fopen(argv[1], "wb");
    if (!file) return 2;
    is_sas = kind[0] == 's';
    if (is_sas) {
        must(readstat_writer_set_file_format_is_64bit(w, strstr(kind, "64") != NULL));
        if (strstr(kind, "rle")) must(readstat_writer_set_compression(w, READSTAT_COMPRESS_ROWS));
        must(readstat_begin_writing_sas7bdat(w, file, rows));
    } else {
        must(readstat_writer_set_file_format_version(w, atoi(kind)));
        readstat_add_note(w, "a note, which comes before the rows");
        must(readstat_begin_writing_dta(w, file, rows));
    }
    for (long row = 0; row < rows; row++) {
        must(readstat_begin_row(w));
        for (int i = 0; i < columns; i++) must(insert(w, readstat_get_variable(w, i), strsep(&text, ",\n")));
        must(readstat_end_row(w));
    }
    must(readstat_end_writing(w));
    return fclose(file) != 0;
}
