{% macro flags() %}
#define {{ N }}_NO_SIGNAL 16u
{% endmacro %}
{% macro last_status() %}
  uint8_t gain, unused[3];
{% endmacro %}
